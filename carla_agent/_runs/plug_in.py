"""`--agent`, `--predictor` and `--planner`: a user's class or function, named as `module:name`."""

import contextlib
import functools
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from carla_agent._core.errors import InputError, PlugInError
from carla_agent._io.text import nearest
from carla_agent._runs.user_module import UserModule

METHODS = {"agent": "step", "predictor": "predict", "planner": "plan"}
_PARTS = ("road", "vehicle", "route", "settings")
_ANY_BY_PLACE, _ANY_BY_NAME = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
_NOT_THE_USERS = (
    *(str(Path(file).parent) + os.sep for file in (Path(__file__).parent, importlib.__file__)),
    *(contextlib.__file__, sys.modules[Path.__module__].__file__ or "<", "<"),
)


@dataclass(frozen=True)
class PlugIn:
    stage: str  # a key of METHODS
    name: str  # as it was given
    module: UserModule

    @classmethod
    def find(cls, stage: str, name: object) -> "PlugIn":
        """Import it, so that what no drive could start with fails at once."""
        where, _, attribute = name.rpartition(":") if isinstance(name, str) else ("", "", "")
        if not where or not all(map(str.isidentifier, attribute.split("."))):
            example = f"mine:My{stage.title()}"
            raise InputError(f"--{stage} {name}: write MODULE:NAME or FILE:NAME, as in {example}.")
        with cls(stage, str(name), UserModule(where))._importing():
            found = cls(stage, str(name), UserModule.find(where))
        found.load()
        return found

    def load(self) -> Callable[..., Any]:
        """The class or function."""
        with self._importing():
            found: Any = self.module.load()
        for attribute in self.name.rpartition(":")[2].split("."):
            if not hasattr(found, attribute):
                close, where = nearest(attribute, dir(found)), self.module.file or self.module.name
                hint = f"Did you mean {close}?" if close else "Check the name."
                raise self._refusal(f"{where} has no {attribute}. {hint}")
            found = getattr(found, attribute)
        method = METHODS[self.stage]
        if not callable(found) or (hasattr(found, method) and not inspect.isclass(found)):
            raise self._refusal("name a class or a function, so that each drive makes its own.")
        if inspect.isclass(found) and not any(hasattr(found, n) for n in (method, "__getattr__")):
            raise self._refusal(f"it has no method {method}. See docs/extending.md.")
        for name, own in _parameters(found).items():
            is_needed = own.default is own.empty and own.kind not in (_ANY_BY_PLACE, _ANY_BY_NAME)
            if is_needed and name not in (*_PARTS, *METHODS):
                raise self._refusal(
                    f"it needs the argument {name}, but can be given only "
                    f"{', '.join(_PARTS)}. Give that a default."
                )
        return found  # type: ignore[no-any-return]

    def check_takes(self, stages: Iterable[str]) -> None:
        """Or the run would record a stage that never ran."""
        maker = self.load()
        for stage in stages:
            if stage not in _parameters(maker) and _ANY_BY_NAME not in self._passed_on(maker):
                raise self._refusal(f"it has no argument `{stage}`. Add one, or drop --{stage}.")

    def make(self, parts: dict[str, Any], **stages: Any) -> Any:
        """One for a drive. It gets those of the `parts` that it asks for, and all the `stages`."""
        maker = self.load()
        asked, passed_on = _parameters(maker), self._passed_on(maker)
        bound = maker.keywords if isinstance(maker, functools.partial) else {}
        given = {
            n: part for n, part in parts.items() if (passed_on or n in asked) and n not in bound
        }
        by_place = list(given.values()) if passed_on == {_ANY_BY_PLACE} else []
        with self.running("as it was made"):
            made = maker(*by_place, **({} if by_place else given), **stages)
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
            raise self.failure(f"raised {_in_words(error, self.module.file)}, {when}") from error

    def failure(self, what: str) -> PlugInError:
        return PlugInError(f"The {self.stage} {self.name} {what.removesuffix('.')}.")

    def _passed_on(self, maker: Any) -> set[Any]:
        """Its `*args` and `**kwargs`, if they are for our `Agent`, and no other base."""
        from carla_agent._agent import Agent  # it is slow to import

        maker = maker.func if isinstance(maker, functools.partial) else maker
        if self.stage != "agent" or (inspect.isclass(maker) and not issubclass(maker, Agent)):
            return set()
        return {own.kind for own in _parameters(maker).values()} & {_ANY_BY_PLACE, _ANY_BY_NAME}

    @contextlib.contextmanager
    def _importing(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            is_missing = isinstance(error, ModuleNotFoundError)
            cure = " Install it, or put its folder on PYTHONPATH." if is_missing else ""
            cause = _in_words(error, self.module.file)
            raise self._refusal(f"it cannot be imported: {cause}.{cure}") from error

    def _refusal(self, why: str) -> InputError:
        return InputError(f"--{self.stage} {self.name}: {why}")


def check_together(plug_ins: Iterable[PlugIn], more_stages: Iterable[str] = ()) -> None:
    named = {own.stage: own for own in plug_ins}
    if agent := named.pop("agent", None):
        agent.check_takes([*named, *more_stages])


def name_of(stage: object) -> str:
    """How a run records an object that it was given."""
    return f"{type(stage).__module__}:{type(stage).__qualname__}"


def _parameters(maker: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    with contextlib.suppress(ValueError):  # compiled code may not tell
        return dict(inspect.signature(maker).parameters)
    return {}


def _in_words(error: BaseException, file: str) -> str:
    """With its last line in `file`, or else outside this package."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    theirs = [frame for frame in theirs if frame.filename == file] or theirs
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
    text = " ".join(str(error).split())[:300].removesuffix(".")
    return f"{type(error).__name__}{': ' * bool(text)}{text}{place}"
