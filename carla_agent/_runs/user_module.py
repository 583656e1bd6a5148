"""Finds and imports a user's module, in this process and in each worker."""

import contextlib
import hashlib
import importlib.util
import os
import sys
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

_FOLDERS: set[str] = set()  # that `_search_first` has put on the path
_IMPORTED: dict[str, bytes] = {}  # by file, its source when this process imported it


@dataclass(frozen=True)
class UserModule:
    """It carries its source, so that each worker runs the code that was named."""

    name: str
    folder: str = ""  # where it and what it imports are looked for first
    file: str = ""
    source: bytes | None = None  # None if it has no Python file of its own

    @classmethod
    def find(cls, where: str) -> "UserModule":
        """By a file's path, or by a name in the current folder or on Python's path."""
        if where.endswith(".py"):
            file = Path(where).expanduser().absolute()
            return cls(file.stem.replace(".", "_"), str(file.parent), str(file), file.read_bytes())
        folder = str(Path.cwd()) if _is_in(str(Path.cwd()), where) else ""
        _search_first(folder)
        found = _file_of(where)
        source = Path(found).read_bytes() if found.endswith(".py") else None
        return cls(where, folder, found, source)

    @property
    def digest(self) -> str:
        """Of its source; empty if there is none."""
        return "" if self.source is None else _digest(self.source)

    def load(self) -> ModuleType:
        _search_first(self.folder)
        if self.source is None:
            return importlib.import_module(self.name)
        if (file := self._own_copy()) and _IMPORTED.get(file, self.source) == self.source:
            module = importlib.import_module(self.name)
            _IMPORTED[file] = self.source
            return module
        name = f"{self.name}_{_digest(self.file.encode() + self.source)}"
        if name not in sys.modules:  # this process lacks it, or has another version
            spec = importlib.util.spec_from_file_location(name, self.file)
            assert spec is not None
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            try:
                exec(compile(self.source, self.file, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def _own_copy(self) -> str:
        """The file that `import` finds, if it is this one or, on another machine, its equal."""
        with contextlib.suppress(OSError, ImportError):
            file = Path(_file_of(self.name))
            is_this = not Path(self.file).exists() or file.samefile(self.file)
            return str(file) if is_this and file.read_bytes() == self.source else ""
        return ""


def _search_first(folder: str) -> None:
    """As for a script. Two experiments' folders may each have a `model.py` of their own."""
    if not folder or (sys.path[0] == folder and folder in _FOLDERS):
        return
    others = _FOLDERS - {folder}
    for name, module in list(sys.modules.items()) if others else ():
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        is_others = str(file).startswith(tuple(f"{other}{os.sep}{top}" for other in others))
        if is_others and top != __name__.partition(".")[0] and _is_in(folder, top):
            del sys.modules[name]
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    _FOLDERS.add(folder)


def _is_in(folder: str, module: str) -> bool:
    return PathFinder.find_spec(module.partition(".")[0], [folder]) is not None


def _file_of(module: str) -> str:
    if module in sys.modules:
        return getattr(sys.modules[module], "__file__", None) or ""
    if (spec := importlib.util.find_spec(module)) is None:
        raise ModuleNotFoundError(f"No module named {module!r}")
    return spec.origin or ""


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
