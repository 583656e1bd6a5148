"""The folder that maps are kept in, and how files get there."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal

import platformdirs


def cache_folder(kind: Literal["towns", "roads"]) -> Path:
    """It may not exist yet."""
    base = os.environ.get("CARLA_AGENT_MAP_CACHE") or platformdirs.user_cache_dir("carla_agent")
    return Path(base, kind)


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """A file that appears at `path` once it is complete, so that no process sees a part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.part")
    try:
        with partial.open("x+b") as file:
            yield file
        partial.replace(path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
