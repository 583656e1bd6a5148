"""Public data sets that are not part of the project. Tests that need one skip without it."""

import os
from pathlib import Path

import pytest

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("CARLA_AGENT_DATA", _BESIDE_THE_CHECKOUT))


def data_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in the data folder; set CARLA_AGENT_DATA")
    return path
