"""The tables that the decision's kernels work on, allocated once, and the calls to them."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Row, Table
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach import neighbours, records, strips
from carla_agent._reach.algorithm import find_corridors, make_reference
from carla_agent._reach.hold import HOLD
from carla_agent._reach.lateral import PUSH, place_reference
from carla_agent._reach.polygon import POLYGON
from carla_agent._reach.records import Corridor, FreeSpace, Lanes, Tree
from carla_agent._reach.reference import brake_along
from carla_agent._reach.refinement import refine
from carla_agent._reach.result import REFERENCE, Decision, Sets
from carla_agent._reach.search import PIECES_PER_STEP
from carla_agent._reach.sets import copy_sets
from carla_agent._reach.swerve import SWERVE
from carla_agent._road.network import Place, RoadNetwork

NO_GOAL = np.empty(0, records.REGION)
NO_HOLDS = np.empty(0, HOLD)
_ANYWHERE = np.array([(0, 0, -1, *[-math.inf, math.inf] * 3)], records.REGION)[0]
_MOST_CANDIDATES = 6
_MOST_LEGS, _MOST_LINKS, _MOST_ZONE_CUTS = 256, 32, 64
_WALLS = 3  # the blocks of a strip beside those of road users and holds
_ROLLING_MPS = 0.5  # below this, the yaw rate says little about the steering
_MOST_SLIP = 0.5  # [rad]


class Situation(NamedTuple):
    """What a decision starts from."""

    time: float  # [s]
    ego: EgoState
    place: Place
    guides: Table  # GUIDE
    occupancies: Occupancies
    holds: Table  # HOLD
    speed_cap: float = math.inf  # [m/s]
    lane_offset: float = 0.0  # where in its lane the car is to be, to the left [m]


class Found(NamedTuple):
    """A corridor of the latest search."""

    cost: float
    slot: int  # in `candidates`


class Choice(NamedTuple):
    """A decision whose sets are still in the tables of `corridors`, until those are used again."""

    corridors: "Corridors"
    reference: Table  # the latest one, or its start
    status: str
    reason: str
    found: list[Found]  # the reference's corridor comes first

    def described(self) -> Decision:
        return self.corridors.described(*self[1:])


class Corridors:
    """Lay strips with `begin` and `start_on`, `search` them, and `follow` a corridor found."""

    def __init__(
        self, road: RoadNetwork, vehicle: Vehicle, steps: int, length_m: float, most_strips: int
    ) -> None:
        self._road, self._vehicle, self._steps = road.tables, vehicle, steps
        self._lanelets = road.lanelets
        self.lanes = Lanes(
            np.zeros(most_strips, records.STRIP),
            np.empty((most_strips, int(length_m / records.SPACING_M) + 2), records.SAMPLE),
            np.empty((most_strips, _MOST_LEGS), records.LEG),
            np.empty((most_strips, _MOST_LINKS), records.LINK),
        )
        self.corridor = Corridor(
            np.empty(steps + 1, records.PIECE),
            np.empty(steps + 1, POLYGON),
            np.empty((steps + 1, 4)),
        )
        self.candidates = np.empty(_MOST_CANDIDATES, records.CANDIDATE)
        self.verdict = np.zeros(1, records.VERDICT)[0]
        self._cars = np.zeros(1, records.CAR)
        self.car = self._cars[0]
        self._swerves = np.zeros(2, SWERVE)
        self._swerve, self._straight = self._swerves
        self._ends = np.empty(_MOST_CANDIDATES, POLYGON)
        self._overlaps = np.empty(steps + 1, records.OVERLAP)
        self._pushes = np.empty(steps + 1, PUSH)
        self._sample_counts = self.lanes.strips["count"]
        self._slip, self._size, self._refined = 0.0, 0, -1
        self._allocate(blocks=32)

    def _allocate(self, blocks: int) -> None:
        shape = (len(self.lanes.strips), self._steps + 1)
        self.space = FreeSpace(
            np.empty((*shape, blocks), records.BLOCK),
            np.zeros(shape, np.int64),
            np.empty((*shape, 2)),
        )
        pieces = (self._steps + 1) * PIECES_PER_STEP
        cuts = np.empty(2 * blocks + _MOST_ZONE_CUTS, records.CUT)
        self.tree = Tree(np.empty(pieces, records.PIECE), np.empty(pieces, POLYGON), cuts)
        self._piece_steps = self.tree.pieces["step"]

    def begin(self, now: Situation, waits_for_gap: bool = False) -> None:
        """Forget all strips, and take in a new situation."""
        vehicle, ego = self._vehicle, now.ego
        if ego.speed > _ROLLING_MPS:
            slip = math.atan(vehicle.rear_axle * ego.yaw_rate / ego.speed)
            self._slip = min(max(slip, -_MOST_SLIP), _MOST_SLIP)
        motion = (ego.x, ego.y, ego.yaw, self._slip, max(ego.speed, 0.0), now.speed_cap)
        body = (vehicle.length / 2, vehicle.width / 2, vehicle.rear_axle)
        self._cars[0] = (*motion, *body, waits_for_gap)
        self._guides, self._holds = now.guides, now.holds
        self._in_lane = (0.0, now.lane_offset, math.inf if now.lane_offset else 0.0, 0.0)
        self._tracks, self._boxes = now.occupancies.tracks, now.occupancies.boxes
        self._speed_limit = self._lanelets[now.place.lanelet].speed_limit
        self._sample_counts.fill(0)
        self._laid = 0
        blocks = len(self._tracks) + 2 * len(self._holds) + _WALLS
        if blocks > self.space.blocks.shape[2]:
            self._allocate(2 * blocks)

    def lay_centre(self, place: Place, length_m: float) -> None:
        """Lay the centre line from `place` on as strip 0, to measure along and not to search."""
        start = (place.lanelet, float(place.position), 0.0, length_m)
        strips.lay(self._road, self._guides, self.lanes, 0, *start, self._straight, self.car)

    def start_on(
        self,
        lanelet: int,
        near: float,
        length_m: float,
        *,
        changes: int = 0,
        cost: float = 0.0,
        swerve: tuple[float, float, float, float] | None = None,
    ) -> int:
        """Lay a strip from the car's pose onto `lanelet`, before any search with lane changes.

        `swerve` holds the last four fields of a SWERVE. Returns the strip's index.
        """
        index, self._laid = self._laid, self._laid + 1
        self._swerves[0] = (0.0, 0.0, *(swerve or self._in_lane))
        strips.lay_from_car(
            self._road,
            self._guides,
            self.lanes,
            index,
            lanelet,
            near,
            length_m,
            self._swerve,
            self.car,
        )
        if changes or cost:
            strip = self.lanes.strips[index]
            strip["changes"], strip["cost"] = changes, cost
        return index

    def search(self, limits: Row, most_changes: int = 0, goal: Table = NO_GOAL) -> list[Found]:
        """The best few corridors, the cheapest first."""
        if most_changes:
            self._link(most_changes)
        tables = self.lanes, self.space, self.tree, self.corridor
        others = self._tracks, self._boxes, self._holds, self._overlaps
        count, self._size = find_corridors(
            *tables, *others, goal, self.candidates, self._ends, most_changes, self.car, limits
        )
        self._limits, self._goal, self._refined = limits, goal, count - 1
        costs = self.candidates["cost"][:count].tolist()
        return sorted(Found(cost, slot) for slot, cost in enumerate(costs) if cost < math.inf)

    def has_neighbours(self, most_changes: int) -> bool:
        """Whether a search with lane changes has a lane to change to."""
        self._link(most_changes)
        return bool(self.lanes.strips["changes"][self._sample_counts > 0].any())

    def _link(self, most_changes: int) -> None:
        neighbours.link_neighbours(
            self._road, self._guides, self.lanes, most_changes, self._straight, self.car
        )

    def refine(self, found: Found) -> None:
        """Put a corridor of the latest search into `corridor`."""
        candidate, states = self.candidates[found.slot], self._ends[found.slot]
        refine(self.tree, self.space.desired, candidate, states, self.corridor, self._limits)
        self._refined = found.slot

    def first_strip(self, found: Found) -> int:
        """The strip that a corridor of the latest search starts on."""
        if found.slot != self._refined:
            self.refine(found)
        return int(self.corridor.pieces["strip"][0])

    def follow(self, found: Found) -> Table:
        """The reference through a corridor of the latest search. `verdict` then says what binds."""
        candidate, limits = self.candidates[found.slot], self._limits
        if found.slot != self._refined:
            self.refine(found)
        piece, region, start, end = candidate.item()[:4]
        last = self._piece_steps.item(piece)
        reference = np.empty(last + 1, REFERENCE)
        goal = self._goal[region] if region >= 0 else _ANYWHERE
        given = self.lanes, self.space, self.corridor, self._tracks, self._boxes, goal
        make_reference(*given, reference, self._pushes, self.verdict, self.car, limits)
        if region >= 0:
            row = reference[last]
            row["ahead"] = max(min(row["ahead"], end - row["position"]), 0.0)
            row["behind"] = max(min(row["behind"], row["position"] - start), 0.0)
        return reference

    def brake(self, strip: int) -> Table:
        """The reference that brakes along a strip, at the limits of the latest search."""
        reference = np.empty(self._limits["steps"] + 1, REFERENCE)
        brake_along(self.corridor, strip, reference, self.car, self._limits)
        tables = self.lanes, self.space, self.corridor, reference, self._pushes
        place_reference(*tables, self._tracks, self._boxes, _ANYWHERE, self.car, self._limits)
        return reference

    def described(self, reference: Table, status: str, reason: str, found: list[Found]) -> Decision:
        """A `Choice` with a copy of its sets."""
        last = len(reference) - 1
        *tables, changes = copy_sets(
            self.lanes, self.space, self.tree, self._size, self.corridor, last, self.car
        )
        cost, *rejected = [corridor.cost for corridor in found] or [math.inf]
        limit, sets = self._speed_limit, Sets(*tables)
        return Decision(reference, status, reason, cost, tuple(rejected), changes, limit, sets)

    def legs(self, strip: int) -> list[tuple[int, float]]:
        """A strip's lanelets, and how far along it each starts [m]."""
        return list(self.lanes.legs[strip, : self.lanes.strips[strip]["leg_count"]].tolist())
