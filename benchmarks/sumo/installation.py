"""SUMO is no dependency of ours: it is large, and under EPL-2.0 or GPL-2.0."""

from importlib.util import find_spec
from pathlib import Path

HOW_TO_INSTALL = (
    "SUMO is not installed. Get it (about 750 MB) with: "
    "python -m pip install eclipse-sumo==1.28.0 libsumo==1.28.0"
)


def is_installed() -> bool:
    return all(spec and spec.origin for spec in map(find_spec, ("sumo", "libsumo")))


def netconvert() -> Path:
    spec = find_spec("sumo")
    assert spec and spec.origin
    return Path(spec.origin).parent / "bin" / "netconvert"
