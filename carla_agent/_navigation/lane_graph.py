"""The road as a graph to search for routes.

Lanelets are cut into cells of a few metres, so that the room for a lane change counts however the
map happens to divide its lanes. A node is a cell or a whole lane change, and an edge weighs what
its head costs, in metres. The graph grows just ahead of the searches, so a route costs no more in
a large town than in a small one.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import networkx as nx

from carla_agent._core.motion import SHORTEST_CHANGE_M
from carla_agent._navigation.route import Route
from carla_agent._navigation.wrong_lanes import turns_across
from carla_agent._road.bends import too_tight
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place, RoadNetwork

CELL_M = 8.0  # at most
_CHANGE_S = 3.0  # a lane change has room if it may take this long at the limit,
_SHORTEST_EASY_CHANGE_M = 20.0  # and this far
_CHANGE_COST_M = 25.0
_WRONG_LANE_COST_M = 60.0  # more than a change to the right one and back
_SHORTEST_CRAMPED_M = 6.0  # for each lane, when several are crossed in one sweep
_LANE_WIDTH_M = 3.5


class Room(IntEnum):
    """How much road a lane change has."""

    EASY = 0
    TIGHT = 1  # enough at a low speed
    CRAMPED = 2  # it has to begin early or end late, as in CARLA's plans


Weight = Callable[[Any, Any, dict[str, float]], float | None]


class Cell(NamedTuple):
    lanelet: int
    number: int  # from the lanelet's start


class Change(NamedTuple):
    """A lane change. It ends in the cell that follows it in the graph."""

    cells: tuple[Cell, ...]  # of the lane that it leaves; the last is beside the one it ends in
    side: int
    room: Room


Node = Cell | Change


class Costs(NamedTuple):
    """What one search adds to the graph's weights."""

    surcharges: tuple[float, float, float]  # on a lane change, by its Room [m]
    closed: Collection[Cell] = ()


class LaneGraph:
    """Cells and lane changes, in `graph`. Search it with `weight`, from a node given to `grow`.

    No edge leads into a cell with a bend that a car of turning `radius` [m] cannot steer.
    """

    def __init__(self, road: RoadNetwork, radius: float) -> None:
        self._lanelets, self._turns_across = road.lanelets, turns_across(road)
        lengths = road.tables.lanes["length"].tolist()
        self.counts = [math.ceil(length / CELL_M) for length in lengths]  # of cells, by lanelet
        self._sizes = [length / n for length, n in zip(lengths, self.counts, strict=True)]
        self._predecessors: list[list[int]] = [[] for _ in lengths]
        for index, lanelet in enumerate(road.lanelets):
            for successor in lanelet.successors:
                self._predecessors[successor].append(index)
        self._longest_change = _easy_room(float(road.tables.lanes["speed_limit"].max()))
        self.graph: nx.DiGraph[Any] = nx.DiGraph()
        self._grown: set[Node] = set()
        self._changes: dict[tuple[Cell, int], list[Change]] = {}
        self.too_tight = {self.cell_at(Place(*bend[:2])): bend for bend in too_tight(road, radius)}

    def grow(self, node: Node) -> None:
        """Add the edges that leave a node, unless they are there."""
        if node in self._grown:
            return
        self.graph.add_node(node)
        heads = [self.landing(node)] if isinstance(node, Change) else self._after(node)
        heads = [head for head in heads if head not in self.too_tight]
        for head in heads:
            is_across = head.number == 0 and head.lanelet in self._turns_across
            weight = self._sizes[head.lanelet] + _WRONG_LANE_COST_M * is_across
            self.graph.add_edge(node, head, weight=weight)
        if isinstance(node, Cell):
            for head, side in itertools.product(sorted(heads), (LEFT, RIGHT)):
                for change in self.changes_from(head, side):
                    self.graph.add_edge(node, change, weight=self._cost(change))
        self._grown.add(node)

    def weight(self, costs: Costs) -> Weight:
        """The edges' weight, for networkx. It asks before it goes on from an edge's head."""
        surcharges, closed = costs

        def of_edge(_tail: Any, head: Any, edge: dict[str, float]) -> float | None:
            if isinstance(head, Cell | Change):
                if closed and any(cell in closed for cell in cells_of([head])):
                    return None
                self.grow(head)
            weight = edge["weight"] + (surcharges[head.room] if isinstance(head, Change) else 0.0)
            return weight if weight < math.inf else None

        return of_edge

    def changes_from(self, first: Cell, side: int) -> list[Change]:
        """The shortest change of each `Room` that begins in `first`."""
        if self._open_to(first.lanelet, side) is None:
            return []
        if (first, side) not in self._changes:
            self._changes[first, side] = list(self._find_changes(first, side))
        return self._changes[first, side]

    def changes_over(self, cell: Cell) -> list[Change]:
        """The changes that are under way in a cell, and end in a later one."""
        firsts = [(first, side) for side in (LEFT, RIGHT) for first in self._open_back(cell, side)]
        changes = (change for first in sorted(firsts) for change in self.changes_from(*first))
        return [change for change in changes if cell in change.cells[:-1]]

    def cell_at(self, place: Place) -> Cell:
        number = int(place.position / self._sizes[place.lanelet])
        return Cell(place.lanelet, min(max(number, 0), self.counts[place.lanelet] - 1))

    def middle(self, cell: Cell) -> Place:
        return Place(cell.lanelet, (cell.number + 0.5) * self._sizes[cell.lanelet])

    def beside(self, cell: Cell, side: int) -> Cell | None:
        """The cell in the next lane of the same direction, whatever the marking."""
        lanelet = self._lanelets[cell.lanelet]
        neighbour = lanelet.left if side == LEFT else lanelet.right
        if neighbour is None or not neighbour.same_direction:
            return None
        share = (cell.number + 0.5) / self.counts[cell.lanelet]
        return Cell(neighbour.lanelet, int(share * self.counts[neighbour.lanelet]))

    def landing(self, change: Change) -> Cell:
        landing = self.beside(change.cells[-1], change.side)
        assert landing is not None
        return landing

    def route(self, nodes: Sequence[Node], start: float, end: float) -> Route:
        """The route along a path, from a position on its first lanelet to one on its last."""
        lanelets: list[int] = []
        length, entered, landing = 0.0, start, False
        for node in nodes:
            for cell in cells_of([node]):
                if not lanelets or landing:
                    lanelets.append(cell.lanelet)
                elif cell.number == 0:
                    length += self._length(lanelets[-1]) - entered
                    lanelets.append(cell.lanelet)
                    entered = 0.0
                landing = False
            if isinstance(node, Change):
                length, entered, landing = *self._cross(node, length - entered), True
        return Route(tuple(lanelets), start, end, length + end - entered)

    def length(self, nodes: Sequence[Node]) -> float:
        """Of a path, to within a cell for each lane change [m]."""
        return self._room(cells_of(nodes))

    def _cross(self, change: Change, length: float) -> tuple[float, float]:
        """`length` taken on from the lanelet's start into the new lane, and the position there."""
        last, landing = change.cells[-1], self.landing(change)
        left_at = last.number * self._sizes[last.lanelet]
        share, room = left_at / self._length(last.lanelet), self._room(change.cells)
        slant = math.hypot(room, _LANE_WIDTH_M) - room
        return length + left_at + slant, share * self._length(landing.lanelet)

    def _length(self, lanelet: int) -> float:
        return float(self._sizes[lanelet] * self.counts[lanelet])

    def _room(self, cells: Sequence[Cell]) -> float:
        return float(sum(self._sizes[cell.lanelet] for cell in cells))

    def _after(self, cell: Cell) -> list[Cell]:
        if cell.number + 1 < self.counts[cell.lanelet]:
            return [Cell(cell.lanelet, cell.number + 1)]
        return [Cell(successor, 0) for successor in self._lanelets[cell.lanelet].successors]

    def _before(self, cell: Cell) -> list[Cell]:
        if cell.number > 0:
            return [Cell(cell.lanelet, cell.number - 1)]
        return [Cell(own, self.counts[own] - 1) for own in self._predecessors[cell.lanelet]]

    def _open_to(self, lanelet: int, side: int) -> int | None:
        """The lanelet that may be changed into."""
        own = self._lanelets[lanelet]
        other = own.left if side == LEFT else own.right
        return other.lanelet if other and other.same_direction and other.may_cross else None

    def _open_stretch(self, cell: Cell | None, side: int) -> Iterator[Cell]:
        """The cells from `cell` on, while one and the same lane may be changed into."""
        while cell is not None and (target := self._open_to(cell.lanelet, side)) is not None:
            yield cell
            onward = self._lanelets[target].successors
            following = (
                after
                for after in self._after(cell)
                if after.number > 0 or self._open_to(after.lanelet, side) in onward
            )
            cell = next(following, None)

    def _open_back(self, last: Cell, side: int) -> set[Cell]:
        """The cells up to `last` in which a change that reaches it could begin."""
        rooms: dict[Cell, float] = {}
        waiting = [(last, 0.0)]
        while waiting:
            cell, room = waiting.pop()
            is_open = self._open_to(cell.lanelet, side) is not None
            if is_open and room < rooms.get(cell, self._longest_change):
                rooms[cell] = room
                waiting += [(own, room + self._sizes[own.lanelet]) for own in self._before(cell)]
        return set(rooms)

    def _find_changes(self, first: Cell, side: int) -> Iterator[Change]:
        easy = _easy_room(self._lanelets[first.lanelet].speed_limit)
        cells: list[Cell] = []
        room, needs = 0.0, (easy, SHORTEST_CHANGE_M, _SHORTEST_CRAMPED_M)
        for cell in self._open_stretch(first, side):
            if (cell == first and cells) or cell in self.too_tight:  # the first: round a ring
                return
            cells.append(cell)
            before, room = room, room + self._sizes[cell.lanelet]
            for kind in [kind for kind in Room if before < needs[kind] <= room][:1]:
                yield Change(tuple(cells), side, kind)
            if room >= easy:
                return

    def _cost(self, change: Change) -> float:
        in_junction = any(self._lanelets[cell.lanelet].junction >= 0 for cell in change.cells)
        return _CHANGE_COST_M * (1 + in_junction) + self._room(change.cells[:-1])


def cells_of(nodes: Sequence[Node]) -> list[Cell]:
    return [cell for own in nodes for cell in (own.cells if isinstance(own, Change) else (own,))]


def _easy_room(limit: float) -> float:
    return max(_SHORTEST_EASY_CHANGE_M, _CHANGE_S * limit)
