"""Finds the routes and configurations that come with the product."""

import os
from pathlib import Path
from typing import Literal

from carla_agent._core.errors import InputError
from carla_agent._io.text import nearest

Kind = Literal["routes", "configs"]

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped_folder(kind: Kind) -> Path:
    """In the package when it is installed from a wheel, and beside it in a checkout."""
    installed = _PACKAGE / "_shipped" / kind
    return installed if installed.is_dir() else _PACKAGE.parent / kind


def shipped_files(kind: Kind) -> dict[str, Path]:
    """The files by the name that selects them: routes/route_1.yaml is "1"."""
    paths = shipped_folder(kind).glob("*.yaml")
    return dict(sorted((path.stem.removeprefix("route_"), path) for path in paths))


def find_file(kind: Kind, name: str | Path) -> Path:
    """The shipped file of that name, else the user's own file at that path."""
    files, text = shipped_files(kind), str(name)
    if isinstance(name, str) and text in files:
        return files[text]
    path = Path(os.path.expanduser(text))  # noqa: PTH111  pathlib's raises for an unknown user
    exists = os.path.exists(path) and text  # noqa: PTH110  pathlib's raises for too long a name
    if exists and not path.is_dir():
        return path
    # `routes/route_1.yaml` means the same far from a checkout.
    short = text.lower().removeprefix(f"{kind}/").removesuffix(".yaml").replace("-", "_")
    if (short := short.removeprefix("route_")) in files:
        return files[short]
    if exists:
        return path  # and its reader says that it is a folder
    close = nearest(short, files)
    cure = f"Did you mean '{close}'?" if close else "Check the path."
    raise InputError(
        f"{text or repr(text)}: there is no such file. {cure} "
        f"The built-in {kind} are: {', '.join(files)}."
    )
