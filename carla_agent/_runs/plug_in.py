"""`--agent`, `--predictor` and `--planner`: a user's class or function, named as `module:name`."""

import contextlib
import hashlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from carla_agent._core.errors import InputError, PlugInError
from carla_agent._io.text import nearest

METHODS = {"agent": "step", "predictor": "predict", "planner": "plan"}
_PARTS = ("road", "vehicle", "route", "settings")
_NOT_THE_USERS = (
    *(str(Path(file).parent) + os.sep for file in (Path(__file__).parent, importlib.__file__)),
    *(contextlib.__file__, sys.modules[Path.__module__].__file__ or "<", "<"),
)
_IMPORTED: dict[str, bytes] = {}  # by module, its source when this process imported it


@dataclass(frozen=True)
class PlugIn:
    """It carries its module's source, so that each worker runs the code that was named."""

    stage: str  # a key of METHODS
    name: str  # as it was given
    module: str
    file: str = ""
    source: bytes | None = None  # None if it has no Python file of its own

    @classmethod
    def find(cls, stage: str, name: object) -> "PlugIn":
        """Import it, so that what no drive could start with fails at once."""
        where, _, attribute = name.rpartition(":") if isinstance(name, str) else ("", "", "")
        if not where or not all(map(str.isidentifier, attribute.split("."))):
            example = f"mine:My{stage.title()}"
            raise InputError(f"--{stage} {name}: write MODULE:NAME or FILE:NAME, as in {example}.")
        found = cls(stage, str(name), where)
        with found._importing():
            is_file = where.endswith(".py")
            file = Path(where if is_file else _file_of(where)).expanduser().absolute()
            if file.suffix == ".py":
                module = file.stem.replace(".", "_") if is_file else where
                found = cls(stage, found.name, module, str(file), file.read_bytes())
        found.load()
        return found

    @property
    def digest(self) -> str:
        """Of its module's source; empty if there is none."""
        return "" if self.source is None else hashlib.sha256(self.source).hexdigest()[:12]

    def load(self) -> Callable[..., Any]:
        """The class or function."""
        with self._importing():
            found = self._module()
        for attribute in self.name.rpartition(":")[2].split("."):
            if not hasattr(found, attribute):
                close = nearest(attribute, dir(found))
                hint = f"Did you mean {close}?" if close else "Check the name."
                raise self._refusal(f"{self.file or self.module} has no {attribute}. {hint}")
            found = getattr(found, attribute)
        method = METHODS[self.stage]
        if not callable(found) or (hasattr(found, method) and not inspect.isclass(found)):
            raise self._refusal("name a class or a function, so that each drive makes its own.")
        if inspect.isclass(found) and not any(hasattr(found, n) for n in (method, "__getattr__")):
            raise self._refusal(f"it has no method {method}. See docs/extending.md.")
        for parameter in _parameters(found):
            is_needed = parameter.default is parameter.empty and not _takes_any(parameter)
            if is_needed and parameter.name not in (*_PARTS, *METHODS):
                raise self._refusal(
                    f"it needs the argument {parameter.name}, but can be given only "
                    f"{', '.join(_PARTS)}. Give that a default."
                )
        return found  # type: ignore[no-any-return]

    def make(self, parts: dict[str, Any], **stages: Any) -> Any:
        """One for a drive. It gets those of the `parts` that it asks for, and all the `stages`."""
        maker = self.load()
        asked = {parameter.name: parameter for parameter in _parameters(maker)}
        wants_all = any(map(_takes_any, asked.values()))
        given = {name: part for name, part in parts.items() if wants_all or name in asked}
        is_by_place = any(own.kind == own.VAR_POSITIONAL for own in asked.values())
        with self.running("as it was made"):
            made = maker(*given.values(), **stages) if is_by_place else maker(**given, **stages)
        if not callable(getattr(made, method := METHODS[self.stage], None)):
            raise self.failure(f"gave a {type(made).__name__}, which has no method {method}")
        return made

    @contextlib.contextmanager
    def running(self, when: str) -> Iterator[None]:
        """Whatever its code raises becomes one message, with the line to look at."""
        try:
            yield
        except PlugInError:
            raise
        except (Exception, SystemExit) as error:
            raise self.failure(f"raised {_in_words(error, self.file)}, {when}") from error

    def failure(self, what: str) -> PlugInError:
        return PlugInError(f"The {self.stage} {self.name} {what.removesuffix('.')}.")

    def _module(self) -> Any:
        if self.source is None:
            return importlib.import_module(self.module)
        if self.name.rpartition(":")[0].endswith(".py"):  # as for a script
            sys.path += {str(Path(self.file).parent)} - set(sys.path)
        if _IMPORTED.get(self.module, self.source) == self.source == _source_of(self.module):
            module = importlib.import_module(self.module)
            _IMPORTED[self.module] = self.source
            return module
        name = f"{self.module}_{self.digest}"  # this process lacks it, or has another version
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, self.file)
            assert spec is not None
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            try:
                exec(compile(self.source, self.file, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    @contextlib.contextmanager
    def _importing(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            is_missing = isinstance(error, ModuleNotFoundError)
            cure = " Install it, or put its folder on PYTHONPATH." if is_missing else ""
            cause = _in_words(error, self.file)
            raise self._refusal(f"it cannot be imported: {cause}.{cure}") from error

    def _refusal(self, why: str) -> InputError:
        return InputError(f"--{self.stage} {self.name}: {why}")


def name_of(stage: object) -> str:
    """How a run records an object that it was given."""
    return f"{type(stage).__module__}:{type(stage).__qualname__}"


def _file_of(module: str) -> str:
    if module in sys.modules:
        return getattr(sys.modules[module], "__file__", None) or ""
    if (spec := importlib.util.find_spec(module)) is None:
        raise ModuleNotFoundError(f"No module named {module!r}")
    return spec.origin or ""


def _source_of(module: str) -> bytes | None:
    with contextlib.suppress(OSError, ImportError):
        return Path(_file_of(module)).read_bytes()
    return None


def _parameters(maker: Callable[..., Any]) -> list[inspect.Parameter]:
    with contextlib.suppress(ValueError):  # compiled code may not tell
        return list(inspect.signature(maker).parameters.values())
    return []


def _takes_any(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)


def _in_words(error: BaseException, file: str) -> str:
    """With its last line in `file`, or else outside this package."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    theirs = [frame for frame in theirs if frame.filename == file] or theirs
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
    text = " ".join(str(error).split())[:300].removesuffix(".")
    return f"{type(error).__name__}{': ' * bool(text)}{text}{place}"
