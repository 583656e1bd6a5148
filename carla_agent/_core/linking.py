"""Makes machine code only of the kernels that Python calls, each with its callees as one program.

Left to itself, numba optimises each kernel, makes machine code of it, wraps it for Python, and then
does all that again inside each caller. Here a kernel stays an unoptimised *part* until Python calls
it. That compiles several times as fast, and lets LLVM drop what a callee does not read of a tuple.
"""

import copy
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, config, typed_passes, types
from numba.core.environment import Environment

OPTIMISATION = min(int(config.OPT), 1)  # higher levels take longer, and make no kernel faster
_work_out_call_type = types.BaseFunction.get_call_type
_call_types: dict[Any, Any] = {}


class PartCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's pipeline, up to LLVM's intermediate code."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Part(self.state.targetctx.codegen(), "part")

    def compile_extra(self, function: Any) -> Any:
        # Only while numba's lock is held, so that no other user of it is affected.
        before, types.BaseFunction.get_call_type = types.BaseFunction.get_call_type, _call_type
        try:
            return super().compile_extra(function)
        finally:
            types.BaseFunction.get_call_type = before

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        fusing = typed_passes.NopythonRewrites  # of array expressions; kernels have loops instead
        pipeline.passes = [step for step in pipeline.passes if step[0] is not fusing]
        pipeline.finalize()
        return [pipeline]


def _call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Works out the type of `float + float` once, and not several times at each `+`."""
    call = function, tuple(arguments), tuple(dict(keywords).items())
    if call not in _call_types:
        _call_types[call] = _work_out_call_type(function, context, arguments, keywords)
    return _call_types[call]


def as_program(part: Any) -> Any:
    """From the result of a `PartCompiler`, one that Python can call and the cache can keep."""
    context, function = part.target_context, copy.copy(part.fndesc)
    # The wrapper adds constants to its environment, and numba shares environments by name: a
    # caller from the cache would bring one that lacks them.
    function.env_name += "_wrapper"
    environment = Environment.from_fndesc(function)
    program = _Program(context.codegen(), function.qualname)
    program.enable_object_caching()
    with context.push_code_library(program):
        context.create_cpython_wrapper(program, function, environment, part.call_helper)
    for linked in program.link(part.library, function.llvm_cpython_wrapper_name):
        context.codegen().set_env(*linked.environment)  # through which it prints, and raises
    entry_point = context.get_executable(program, function, environment)
    own = {"fndesc": function, "environment": environment, "type_annotation": "", "metadata": {}}
    return part._replace(library=program, entry_point=entry_point, **own)


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    """Holds no callee, and has no address."""

    @property
    def codegen(self) -> Any:
        """numba ends by giving this the part's environment, which has no address yet either."""
        return self

    def set_env(self, name: str, environment: Any) -> None:
        self.environment = name, environment

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        return 0


class _Program(_Unoptimised):
    def link(self, root: _Part, entry: str) -> list[_Part]:
        """Take in `root` and the parts that it needs, and leave only the function `entry` seen."""
        module, parts = self._final_module, [root]
        for part in parts:
            module.link_in(part._final_module, preserve=True)
            callees = dict.fromkeys(part._linking_libraries)
            parts += [one for one in callees if isinstance(one, _Part) and one not in parts]
        # numba's own come last: of those, only what has been asked for by then is taken.
        needed = [one for own in (self, *parts) for one in own._linking_libraries]
        for library in dict.fromkeys(needed):
            if not isinstance(library, _Part):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name != entry:
                function.linkage = llvm.Linkage.internal
        passes, builder = self._codegen._module_pass_manager(opt=OPTIMISATION, loop_vectorize=False)
        passes.run(module, builder)
        self._finalize_final_module()
        return parts
