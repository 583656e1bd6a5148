"""Runs as rows to learn from: what a policy would have seen, and the expert's answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from carla_agent._core.arrays import Table
from carla_agent._core.observation import Command, EgoState
from carla_agent._core.settings.drive import Settings
from carla_agent._core.version import __version__
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.frame import OWN_STAGES
from carla_agent._io.run_folder.reader import Run
from carla_agent._io.validation import validated
from carla_agent._learning.arrays import LAYOUTS
from carla_agent._learning.expert import riding_along
from carla_agent._learning.observer import Observer
from carla_agent._tracking.plan import Plan

FORMAT = 1
TRAJECTORY = ("t", "x", "y", "yaw", "speed")
_ROWS_A_BATCH = 4096
_NUMBER = pa.float32()


def _nested(shape: tuple[int, ...]) -> Any:
    return pa.list_(_nested(shape[1:]), shape[0]) if shape else _NUMBER


def _field(name: str, kind: Any, columns: Any) -> Any:
    return pa.field(name, kind, metadata={"columns": ",".join(columns)})


_ACTION = ("throttle", "brake", "steer")
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("run", "route_name", "map", "world")),
        ("seed", pa.int64()),
        *((name, pa.string()) for name in (*OWN_STAGES, "outcome")),
        ("t_s", pa.float64()),
        *(_field(name, _nested(own.shape), own.columns) for name, own in LAYOUTS.items()),
        _field("action", _nested((3,)), _ACTION),
        ("reverse", pa.bool_()),
        ("reward", _NUMBER),
        ("infractions", pa.int32()),
        _field("expert_action", _nested((3,)), _ACTION),
        _field("trajectory", pa.list_(_nested((len(TRAJECTORY),))), TRAJECTORY),
        *((name, pa.string()) for name in ("reason", "status")),
    ],
    metadata={"format": str(FORMAT), "carla_agent": __version__},
)


def batches(run: Run) -> Iterator[Any]:
    """Tables of SCHEMA, with a row a tick."""
    rows: list[dict[str, Any]] = []
    for row in _rows(run):
        rows.append(row)
        if len(rows) == _ROWS_A_BATCH:
            yield _table(rows)
            rows = []
    if rows:
        yield _table(rows)


def _rows(run: Run) -> Iterator[dict[str, Any]]:
    setup, summary = run.setup, run.summary
    settings = validated(Settings, setup.settings, lambda _: str(run.path / layout.SETTINGS))
    observer = Observer(setup.road, setup.vehicle, setup.route, settings)
    expert = riding_along(setup, settings, run.frame(0).truth) if summary.agent else None
    about = summary.model_dump(include={"map", "seed", *OWN_STAGES})
    about |= {"run": str(run.path), "route_name": summary.route, "world": summary.shown_world}
    about["outcome"] = summary.shown_outcome
    applied = None
    for tick, frame in enumerate(run):
        label = expert.step(frame.truth, applied) if expert else frame.command
        plan, applied = (expert and expert.plan) or frame.plan, frame.command
        yield {
            **about,
            **observer.observe(frame.truth),
            "t_s": frame.time,
            "action": _action(applied),
            "reverse": applied.reverse,
            "reward": run.frame(min(tick + 1, len(run) - 1)).progress - frame.progress,
            "infractions": len(frame.infractions),
            "expert_action": _action(label),
            "trajectory": _seen_from(frame.truth.ego, frame.time, plan),
            "reason": plan.decision.reason,
            "status": plan.status,
        }


def _action(command: Command) -> tuple[float, float, float]:
    return command.throttle, command.brake, command.steer


def _seen_from(ego: EgoState, time: float, plan: Plan) -> Table:
    """The plan's trajectory, with its times counted from this tick."""
    states = plan.trajectory
    places = (states["x"] - ego.x + 1j * (states["y"] - ego.y)) * np.exp(-1j * ego.yaw)
    yaws = np.angle(np.exp(1j * (states["yaw"] - ego.yaw)))
    times = states["t"] + plan.time - time
    return np.array([times, places.real, places.imag, yaws, states["speed"]]).T


def _table(rows: list[dict[str, Any]]) -> Any:
    columns = [_column([row[own.name] for row in rows], own.type) for own in SCHEMA]
    return pa.Table.from_arrays(columns, schema=SCHEMA)


def _column(values: list[Any], kind: Any) -> Any:
    """Nested lists are built from one flat array, which is far quicker."""
    if pa.types.is_list(kind):
        offsets = np.cumsum([0, *map(len, values)], dtype=np.int32)
        return pa.ListArray.from_arrays(offsets, _fixed(np.concatenate(values)))
    return _fixed(np.array(values)) if pa.types.is_fixed_size_list(kind) else pa.array(values, kind)


def _fixed(values: Table) -> Any:
    array = pa.array(values.astype(np.float32).ravel())
    for size in values.shape[:0:-1]:
        array = pa.FixedSizeListArray.from_arrays(array, size)
    return array
