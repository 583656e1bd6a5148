"""The road as a graph to search for routes.

Lanelets are cut into cells of a few metres, so that the room for a lane change counts however the
map happens to divide its lanes. A node is a cell or a whole lane change, and an edge weighs what
its head costs, in metres.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx

from carla_agent._navigation.route import Route
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place, RoadNetwork

CELL_M = 8.0  # at most
_CHANGE_S = 3.0  # a lane change has room if it may take this long at the limit,
_SHORTEST_EASY_CHANGE_M = 20.0  # and this far
_SHORTEST_CHANGE_M = 12.0  # a tight one, for which the car must slow down
_CHANGE_COST_M = 25.0
_TIGHT_CHANGE_COST_M = 250.0  # only to save a long way round
_LANE_WIDTH_M = 3.5


class Cell(NamedTuple):
    lanelet: int
    number: int  # from the lanelet's start


class Change(NamedTuple):
    """A lane change. It ends in the cell that follows it in the graph."""

    cells: tuple[Cell, ...]  # of the lane that it leaves; the last is beside the one it ends in
    side: int
    tight: bool


Node = Cell | Change


class LaneGraph:
    """Cells and lane changes, in `graph`."""

    def __init__(self, road: RoadNetwork) -> None:
        self._lanelets = road.lanelets
        lengths = road.tables.lanes["length"].tolist()
        self._counts = [math.ceil(length / CELL_M) for length in lengths]
        self._sizes = [length / n for length, n in zip(lengths, self._counts, strict=True)]
        self.cells = [
            Cell(lanelet, n) for lanelet, count in enumerate(self._counts) for n in range(count)
        ]
        self.graph: nx.DiGraph[Any] = nx.DiGraph()
        self.graph.add_nodes_from(self.cells)
        self.graph.add_weighted_edges_from(
            (cell, after, self._sizes[after.lanelet])
            for cell in self.cells
            for after in self._after(cell)
        )
        self.changes_over: dict[Cell, list[Change]] = defaultdict(list)
        entries = {cell: list(self.graph.predecessors(cell)) for cell in self.cells}
        for cell in self.cells:
            for side in (LEFT, RIGHT):
                for change in self._changes_from(cell, side):
                    self._add(change, entries[cell])

    def cell_at(self, place: Place) -> Cell:
        number = int(place.position / self._sizes[place.lanelet])
        return Cell(place.lanelet, min(max(number, 0), self._counts[place.lanelet] - 1))

    def middle(self, cell: Cell) -> Place:
        return Place(cell.lanelet, (cell.number + 0.5) * self._sizes[cell.lanelet])

    def beside(self, cell: Cell, side: int) -> Cell | None:
        """The cell in the next lane of the same direction, whatever the marking."""
        lanelet = self._lanelets[cell.lanelet]
        neighbour = lanelet.left if side == LEFT else lanelet.right
        if neighbour is None or not neighbour.same_direction:
            return None
        share = (cell.number + 0.5) / self._counts[cell.lanelet]
        return Cell(neighbour.lanelet, int(share * self._counts[neighbour.lanelet]))

    def route(self, nodes: Sequence[Node], start: float, end: float) -> Route:
        """The route along a path, from a position on its first lanelet to one on its last."""
        lanelets: list[int] = []
        length, entered, landing = 0.0, start, False
        for node in nodes:
            cells = node.cells if isinstance(node, Change) else (node,)
            for cell in cells:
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

    def _cross(self, change: Change, length: float) -> tuple[float, float]:
        """`length` taken on from the lanelet's start into the new lane, and the position there."""
        last, landing = change.cells[-1], self._landing(change)
        left_at = last.number * self._sizes[last.lanelet]
        share, room = left_at / self._length(last.lanelet), self._room(change.cells)
        slant = math.hypot(room, _LANE_WIDTH_M) - room
        return length + left_at + slant, share * self._length(landing.lanelet)

    def _length(self, lanelet: int) -> float:
        return float(self._sizes[lanelet] * self._counts[lanelet])

    def _room(self, cells: Sequence[Cell]) -> float:
        return float(sum(self._sizes[cell.lanelet] for cell in cells))

    def _landing(self, change: Change) -> Cell:
        landing = self.beside(change.cells[-1], change.side)
        assert landing is not None
        return landing

    def _after(self, cell: Cell) -> list[Cell]:
        if cell.number + 1 < self._counts[cell.lanelet]:
            return [Cell(cell.lanelet, cell.number + 1)]
        return [Cell(successor, 0) for successor in self._lanelets[cell.lanelet].successors]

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

    def _changes_from(self, first: Cell, side: int) -> Iterator[Change]:
        """The shortest change that begins in `first`, and the shortest that has room."""
        easy = max(_SHORTEST_EASY_CHANGE_M, _CHANGE_S * self._lanelets[first.lanelet].speed_limit)
        cells: list[Cell] = []
        room = 0.0
        for cell in self._open_stretch(first, side):
            if cell == first and cells:  # round a ring
                return
            cells.append(cell)
            before, room = room, room + self._sizes[cell.lanelet]
            if room >= easy or before < _SHORTEST_CHANGE_M <= room:
                yield Change(tuple(cells), side, tight=room < easy)
            if room >= easy:
                return

    def _add(self, change: Change, entries: list[Cell]) -> None:
        in_junction = any(self._lanelets[cell.lanelet].junction >= 0 for cell in change.cells)
        cost = _TIGHT_CHANGE_COST_M if change.tight else _CHANGE_COST_M * (1 + in_junction)
        cost += self._room(change.cells[:-1])
        landing = self._landing(change)
        self.graph.add_edge(change, landing, weight=self._sizes[landing.lanelet])
        for entry in entries:
            self.graph.add_edge(entry, change, weight=cost)
        for cell in change.cells[:-1]:
            self.changes_over[cell].append(change)
