"""Cuts a road's lanes into pieces along which nothing changes but the geometry."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.attributes import MalformedError
from carla_agent._io.opendrive.document import Flow, Lane, Limit, Mark, Road, Section
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.lanelet import Pavement

Record = TypeVar("Record", Mark, Limit)

NARROWEST_LANE_M = 2.0  # what is left of a lane that opens or closes takes no traffic
_SAMPLE_STEP_M = 0.25
_MOST_STRETCH = 2.0
SHORTEST_CUT_M = 2.0  # changes closer together than this are made in one place
_WIDEST_DIVIDER_M = 0.5  # lanes with more than this between them are no neighbours
_WIDEST_LANE_M = 100.0
_LARGEST_JUMP_M = 10.0
_NARROWEST_PAVEMENT_M = 0.8
_LEAST_FOLD_M = 0.01
_JUST_BEFORE_M = 1e-9


class Beside(NamedTuple):
    piece: "Piece"
    same_direction: bool
    may_cross: bool


class Span(NamedTuple):
    """The part of an OpenDRIVE lane that a piece covers."""

    road: Road
    flow: Flow
    start: float  # the road's s, with start <= end [m]
    end: float


@dataclass(eq=False)
class Piece:
    """A lanelet in the making."""

    spans: list[Span]  # the first names it
    points: Floats  # (N, 4): x, y, z and the width, in driving order [m]
    limit: float | None  # [m/s]
    narrow: bool
    beside: dict[int, Beside] = field(default_factory=dict)  # by LEFT and RIGHT
    successors: list["Piece"] = field(default_factory=list)
    predecessors: list["Piece"] = field(default_factory=list)

    @property
    def junction(self) -> str | None:
        return self.spans[0].road.junction

    @property
    def name(self) -> str:
        road, flow, start, _ = self.spans[0]
        return f"road {road.id} lane {flow.lane} s {start:.0f}"

    @property
    def along(self) -> Floats:
        return distances(self.points)

    @property
    def length(self) -> float:
        return float(self.along[-1])

    def lead_to(self, other: "Piece") -> None:
        if other not in self.successors:
            self.successors.append(other)
            other.predecessors.append(self)


def distances(points: Floats) -> Floats:
    """How far along their line the points lie [m]."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points[:, :2], axis=0).T)))


def headings(piece: Piece) -> Floats:
    """From each of its points to the next [rad]."""
    dx, dy = np.diff(piece.points[:, :2], axis=0).T
    return np.asarray(np.unwrap(np.arctan2(dy, dx)))


def turn(piece: Piece) -> float:
    """Its change of heading from start to end, positive to the left [rad]."""
    own = headings(piece)
    return float(own[-1] - own[0])


def cut(road: Road, section: Section, by_signs: bool) -> dict[Flow, list[Piece]]:
    """Each driving lane's pieces in the order of s. All lanes are cut at the same places.

    With `by_signs`, the road's own speed limits count for nothing.
    """
    pieces: dict[Flow, list[Piece]] = {flow: [] for flow in section.flows}
    lanes = [section.lanes[flow.lane] for flow in section.flows]
    if not lanes:
        return pieces
    for start, end in pairwise(_cuts(road, section, lanes, by_signs)):
        middle = (start + end) / 2
        centres = _centres(road, section, lanes, _samples(start, end))
        # Outside a very tight bend, a lane is many times as long as its road.
        stretch = max(distances(own)[-1] for own in centres.values()) / max(end - start, 1e-3)
        if stretch > _MOST_STRETCH:
            centres = _centres(road, section, lanes, _samples(start, end, _SAMPLE_STEP_M / stretch))
        for flow, lane in zip(section.flows, lanes, strict=True):
            points = centres[lane.id] if flow.along_s else centres[lane.id][::-1]
            narrow = bool(np.median(points[:, 3]) < NARROWEST_LANE_M)
            span = Span(road, flow, start, end)
            pieces[flow].append(Piece([span], points, _limit(road, lane, middle), narrow))
        for right, left in pairwise(section.flows):
            if right.lane != left.lane:
                _pair(road, section, pieces[right][-1], pieces[left][-1], middle)
    return pieces


def pavements(road: Road, section: Section) -> Iterator[Pavement]:
    lanes = [lane for lane in section.lanes.values() if lane.use == "walking"]
    if lanes and section.end - section.start >= 1.0:
        s = _samples(section.start, section.end, step=1.0)
        for points in _centres(road, section, lanes, s).values():
            width = float(np.median(points[:, 3]))
            if width >= _NARROWEST_PAVEMENT_M and np.ptp(points[:, :2], axis=0).max() > 0.5:
                yield Pavement(points[:, :3], width)


def _samples(start: float, end: float, step: float = _SAMPLE_STEP_M) -> Floats:
    # The records that begin at `end` belong to what follows.
    count = max(math.ceil((end - start) / step), 1) + 1
    return np.linspace(start, max(start, end - _JUST_BEFORE_M), count)


def _centres(road: Road, section: Section, lanes: list[Lane], s: Floats) -> dict[int, Floats]:
    """x, y, z and width of the given lanes at each s."""
    x, y, heading = road.plan_view(s)
    z, spread, centres = road.elevation(s), section.spread(s, road.lane_offset(s)), {}
    for lane in lanes:
        left, width = spread[lane.id]
        centre = [x - left * np.sin(heading), y + left * np.cos(heading), z, width]
        points = _checked(np.column_stack(centre), s, f"{road.id}: lane {lane.id}")
        centres[lane.id] = _unfolded(points, heading)
    return centres


def _unfolded(points: Floats, heading: Floats) -> Floats:
    """Without the loop that a lane makes inside a bend that is tighter than the lane is far out."""
    dx, dy = np.diff(points[:, :2], axis=0).T
    forward = dx * np.cos(heading[1:]) + dy * np.sin(heading[1:])
    if forward.min() > -_LEAST_FOLD_M:
        return points
    progress = np.append(0.0, np.cumsum(forward))
    is_furthest = progress >= np.maximum.accumulate(progress)
    kept = is_furthest & (progress <= np.minimum.accumulate(progress[::-1])[::-1])
    kept[[0, -1]] = True
    return points[kept]


def _checked(points: Floats, s: Floats, place: str) -> Floats:
    if not points[:, 3].max() <= _WIDEST_LANE_M:
        raise MalformedError(f"road {place}: it is over {_WIDEST_LANE_M:.0f} m wide")
    steps = np.abs(np.diff(points[:, :3], axis=0)).max(axis=1)
    if not steps.max() <= _LARGEST_JUMP_M * max(np.diff(s).max() / _SAMPLE_STEP_M, 1.0):
        raise MalformedError(f"road {place}: it jumps at s = {s[np.argmax(steps)]:.1f}")
    return points


def _cuts(road: Road, section: Section, lanes: list[Lane], by_signs: bool) -> list[float]:
    """The section's ends, and each s where a limit or a marking changes or a lane gets narrow."""
    changes = [sign.s for sign in road.speed_signs if by_signs or not sign.signal.is_scenery]
    changes += road.branchings + ([] if by_signs else [s for s, _ in road.limits])
    s = _samples(section.start, section.end)
    spread = section.spread(s, road.lane_offset(s))
    for lane in lanes:
        changes += [limit.s for limit in lane.limits]
        changes += s[1:][np.diff(spread[lane.id][1] < NARROWEST_LANE_M)].tolist()
    for right, left in pairwise(lane.id for lane in lanes):
        for lane in _owners_of_marks(section, right, left):
            changes += [new.s for old, new in pairwise(lane.marks) if old[1:] != new[1:]]
    cuts = [section.start]
    for change in sorted(changes):
        if cuts[-1] + SHORTEST_CUT_M <= change <= section.end - SHORTEST_CUT_M:
            cuts.append(change)
    return [*cuts, section.end]


def _owners_of_marks(section: Section, right: int, left: int) -> list[Lane]:
    """The lanes whose outer edges lie between two lanes, the centre lane included."""
    return [
        lane
        for i, lane in section.lanes.items()
        if right < i < left or 0 < i == right < left or right < i == left < 0
    ]


def _pair(road: Road, section: Section, right: Piece, left: Piece, s: float) -> None:
    """Make neighbours of two pieces, which are right and left when looking along s."""
    (right_id, right_along), (left_id, left_along) = right.spans[0].flow, left.spans[0].flow
    divider, at = 0.0, np.array([s])
    if between := [i for i in section.lanes if i and right_id < i < left_id]:
        spread = section.spread(at, road.lane_offset(at))
        divider = sum(spread[i][1][0] for i in between)
    if right.narrow or left.narrow or divider > _WIDEST_DIVIDER_M:
        return
    found = [_in_force(lane.marks, s) for lane in _owners_of_marks(section, right_id, left_id)]
    marks = [mark for mark in found if mark]
    same = right_along == left_along
    right.beside[LEFT if right_along else RIGHT] = Beside(left, same, all(m.to_left for m in marks))
    left.beside[RIGHT if left_along else LEFT] = Beside(right, same, all(m.to_right for m in marks))


def _limit(road: Road, lane: Lane, s: float) -> float | None:
    limits = (_in_force(lane.limits, s), _in_force(road.limits, s))
    return next((limit.speed for limit in limits if limit and limit.speed), None)


def _in_force(records: Sequence[Record], s: float) -> Record | None:
    return next((record for record in reversed(records) if record.s <= s), None)
