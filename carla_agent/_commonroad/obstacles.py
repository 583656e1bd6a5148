"""A scenario's static, dynamic and set-based obstacles as occupancies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from commonroad.geometry.shape import Rectangle

from carla_agent._commonroad.shapes import Box, area_of, covering_boxes, outlines
from carla_agent._core.arrays import Floats, Ints, Table
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies

MOST_OCCUPANCIES = 2_000_000  # obstacles times time steps
_KINDS = {
    "truck": Kind.TRUCK,
    "bus": Kind.TRUCK,
    "train": Kind.TRUCK,
    "bicycle": Kind.BICYCLE,
    "motorcycle": Kind.BICYCLE,
    "pedestrian": Kind.WALKER,
}


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The planners see boxes that cover each obstacle. Results are checked on its true shape."""

    occupancies: Occupancies
    ids: Ints  # (N,)
    areas: Any  # shapely's geometries (N, steps + 1); None while an obstacle is not there


def obstacles(sources: Sequence[Any], steps: range, step_s: float) -> Obstacles:
    """CommonRoad's static, dynamic and phantom obstacles during the scenario's time `steps`."""
    if len(sources) * len(steps) > MOST_OCCUPANCIES:
        raise InputError(
            f"it has {len(sources)} obstacles over {len(steps)} time steps, and their product may"
            f" be {MOST_OCCUPANCIES} at most. Cut it into shorter scenarios."
        )
    areas = np.full((len(sources), len(steps)), None)
    tracks, boxes = [], [np.zeros((0, len(steps)), BOX)]
    for source, own_areas in zip(sources, areas, strict=True):
        covers = _covers(source, steps, own_areas)
        boxes.append(_boxes(covers, step_s))
        tracks += [(source.obstacle_id, _kind(source))] * len(covers)
    occupancies = Occupancies(step_s, np.array(tracks, TRACK), np.concatenate(boxes, dtype=BOX))
    return Obstacles(occupancies, np.array([s.obstacle_id for s in sources], np.int64), areas)


def _is_static(source: Any) -> bool:
    return bool(source.obstacle_role.value == "static")


def _kind(source: Any) -> Kind:
    if _is_static(source):
        return Kind.SCENERY
    known = hasattr(source, "obstacle_type")  # a phantom has none
    return _KINDS.get(source.obstacle_type.value, Kind.CAR) if known else Kind.CAR


def _shapes(source: Any, steps: range) -> Iterator[tuple[range, Any]]:
    """Each shape that an obstacle takes, with the indices into `steps` at which it does."""
    occupied = []
    if hasattr(source, "initial_state"):
        occupied.append(source.occupancy_at_time(source.initial_state.time_step))
    if _is_static(source):
        yield range(len(steps)), occupied[0].shape
        return
    for occupancy in occupied + (source.prediction.occupancy_set if source.prediction else []):
        time = occupancy.time_step
        first, last = (int(getattr(time, end, time)) - steps.start for end in ("start", "end"))
        if during := range(max(first, 0), min(last + 1, len(steps))):
            yield during, occupancy.shape


def _covers(source: Any, steps: range, areas: Any) -> Floats:
    """`Box` values (pieces, steps, 5), NaN where there are fewer pieces. Fills in `areas`."""
    pieces: list[list[Box]] = [[] for _ in steps]
    for during, shape in _shapes(source, steps):
        cover = covering_boxes(shape)
        if not np.isfinite(cover).all():
            raise InputError(f"obstacle {source.obstacle_id} has a number that is not finite.")
        exact = None if isinstance(shape, Rectangle) else area_of(shape, outer=True)
        for step in during:
            if pieces[step]:  # the time intervals of a set-based prediction share their ends
                both = [(areas[step], pieces[step]), (exact, cover)]
                areas[step] = shapely.union_all([a or outlines(np.array(b))[0] for a, b in both])
            else:
                areas[step] = exact
            pieces[step] += cover
    covers = np.full((max(map(len, pieces)), len(steps), len(Box._fields)), np.nan)
    for step, cover in enumerate(pieces):
        if cover:
            covers[: len(cover), step] = cover
    if len(covers):  # rectangles are most of all shapes, and are made together
        rectangles = shapely.is_missing(areas) & np.isfinite(covers[0, :, 0])
        areas[rectangles] = outlines(covers[0, rectangles])
    return covers


def _boxes(covers: Floats, step_s: float) -> Table:
    boxes = np.zeros(covers.shape[:2], BOX)
    boxes["present"] = present = np.isfinite(covers[..., 0])
    x, y, yaw, boxes["half_length"], boxes["half_width"] = np.nan_to_num(covers).transpose(2, 0, 1)
    boxes["x"], boxes["y"], boxes["cos"], boxes["sin"] = x, y, np.cos(yaw), np.sin(yaw)
    # All pieces move as their common centre does. The last step keeps the velocity before it.
    size = boxes["half_length"] * boxes["half_width"] + present * 1e-9
    with np.errstate(invalid="ignore"):
        centre = ((x + 1j * y) * size).sum(axis=0) / size.sum(axis=0)
    onward = np.diff(centre, append=np.nan) / step_s
    velocity = np.nan_to_num(np.where(np.isnan(onward), np.roll(onward, 1), onward))
    boxes["vx"], boxes["vy"] = velocity.real, velocity.imag
    return boxes
