"""Where the OpenDRIVE files of CARLA's towns lie on this machine."""

import contextlib
import os
from pathlib import Path

from carla_agent._io.cache_folder import cache_folder

TOWNS = (*(f"Town0{n}" for n in range(1, 8)), "Town10HD", "Town11", "Town12", "Town13", "Town15")

# A release and a source tree, of 0.9 and of 0.10.
_CONTENT = [
    f"{tree}{game}/Content" for tree in ("", "Unreal/") for game in ("CarlaUE4", "CarlaUnreal")
]
# Ordinary maps share a folder. A large or an imported map has its own.
_IN_CONTENT = ("*/Maps/OpenDrive/*.xodr", "*/Maps/*/OpenDrive/*.xodr")


def town_files() -> list[Path]:
    """Those under `$CARLA_ROOT`, then those in our cache."""
    places = [(cache_folder("towns"), "*.xodr")]
    if root := os.environ.get("CARLA_ROOT"):
        root = os.path.expanduser(root)  # noqa: PTH111  pathlib's raises for an unknown user
        places[:0] = [(Path(root, own), pattern) for own in _CONTENT for pattern in _IN_CONTENT]
    files: list[Path] = []
    for folder, pattern in places:
        with contextlib.suppress(OSError):
            files += sorted(path for path in folder.glob(pattern) if path.is_file())
    return files
