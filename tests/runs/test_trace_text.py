"""The compiled formatting of `trace.csv`, against Python's."""

import math

import numpy as np
import pytest

from carla_agent._core.coordinates import yaw_to_carla
from carla_agent._core.observation import ROAD_USER, Kind, Vehicle
from carla_agent._io.run_folder.cycle_blocks import TICK
from carla_agent._io.run_folder.rows import TraceRows


def last_row(id=7, kind=Kind.CAR, x=0.0, yaw=0.0):
    ticks = np.zeros(1, TICK)
    ticks["time_ms"], ticks["road_users"] = 1050, 1
    users = np.array([(id, kind, x, 2.0, 0.0, yaw, 3.0, 4.0, 4.5, 2.0)], ROAD_USER)
    tables = (np.frombuffer(table.tobytes(), table.dtype) for table in (ticks, users))
    return TraceRows(Vehicle()).text(*tables).decode().splitlines()[-1].split(",")


@pytest.mark.parametrize("x", [0.0, -0.0004, 0.0096, -0.5, 9.9996, -1234567.891, 99999999.0])
def test_a_number_is_rounded_as_python_does_but_has_no_negative_zero(x):
    assert last_row(x=x)[3] == f"{round(x, 3) + 0.0:.3f}"


@pytest.mark.parametrize("x", [math.nan, math.inf, -1e300])
def test_what_is_no_number_leaves_its_field_empty(x):
    assert last_row(x=x)[3:5] == ["", "-2.000"]


@pytest.mark.parametrize("id", [0, -1, 10, 2**40, 2**63 - 1])
@pytest.mark.parametrize("kind", Kind)
def test_a_whole_row(id, kind):
    expected = f"1.05,{id},{kind.name.lower()},0.000,-2.000,0.000,5.000,4.50,2.00"
    assert ",".join(last_row(id, kind)) == expected


@pytest.mark.parametrize("yaw", [0.3, -2.0, math.pi, -math.pi, 40.0])
def test_the_yaw_is_carlas(yaw):
    assert last_row(yaw=yaw)[5] == f"{yaw_to_carla(yaw):.3f}"


@pytest.mark.parametrize("kind", [-1, len(Kind), 100])
def test_a_kind_that_does_not_exist_is_refused(kind):
    with pytest.raises(ValueError, match="no Kind"):
        last_row(kind=kind)
