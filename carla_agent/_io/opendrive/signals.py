"""Turns the map's lights and signs into stop lines, and gives the lights their phases."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import networkx as nx
import numpy as np
import shapely

from carla_agent._io.opendrive.document import Document, LineKind, Road, Signal
from carla_agent._io.opendrive.pieces import Piece, headings, turn
from carla_agent._io.opendrive.placing import PieceSpan, placed, position_on
from carla_agent._io.opendrive.remarks import Remarks
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.lanelet import StopLine

_BEFORE_JUNCTION_M = 0.5
_MOST_SET_BACK_M = 12.0
_WAITING_CAR_M = 5.0
_CLEARANCE_M = 2.7  # between the centre lines of a waiting car and a passing one
_APPROACH_M = 30.0  # a light this near to a junction is one of that junction's
_SIGN_AHEAD_M = 12.0  # a sign this near to a junction holds traffic at its entry
_SAME_AXIS = math.radians(25)


@dataclass(eq=False)
class _Line:
    signal: Signal
    kind: LineKind
    piece: Piece
    position: float  # [m]
    junction: str | None  # the one that it guards
    axis: float  # the heading of the traffic that it holds [rad]


def stop_lines(
    document: Document, pieces: list[Piece], junction_numbers: dict[str, int], remarks: Remarks
) -> list[StopLine]:
    in_junction = defaultdict(list)
    for piece in pieces:
        in_junction[piece.junction].append(piece)
    candidates = list(_candidates(pieces))
    heeded = {line.signal for line in candidates}
    for road in document.roads.values():
        for signal, *_ in road.placements:
            if signal.kind != "speed" and not signal.is_scenery and signal not in heeded:
                remark = "A light, stop sign or yield sign names no driving lane, and is left out"
                remarks.add(remark, f"signal {signal.id[:40]}")
    lines = list(_strictest(candidates))
    for line in lines:
        if line.junction:
            _set_back(line, in_junction[line.junction])
    index = {piece: number for number, piece in enumerate(pieces)}
    turns = _turns([line for line in lines if line.kind == "light"], junction_numbers)
    counts: dict[str, int] = defaultdict(int)
    result = []
    for line in lines:
        name = line.signal.id
        counts[name] += 1
        junction, phase = turns.get(line, (junction_numbers.get(line.junction or "", -1), 0))
        place = index[line.piece], line.position
        result.append(StopLine(f"{name}.{counts[name]}", line.kind, *place, name, junction, phase))
    return result


def _candidates(pieces: list[Piece]) -> Iterator[_Line]:
    """A line for each lane that a signal names; those of straight branches come first."""
    found = sorted(placed(pieces), key=lambda entry: abs(turn(entry[2].piece)))
    for road, (signal, s, _, _), span in found:
        if signal.kind != "speed":
            for held, position in _places(road, s, signal.kind, span):
                junction = road.junction or _junction_ahead(held, position)
                yield _Line(signal, signal.kind, held, position, junction, _heading(held, position))


def _places(road: Road, s: float, kind: LineKind, span: PieceSpan) -> list[tuple[Piece, float]]:
    """Where traffic waits for a signal at `s`: there, or before the junction that it lies in."""
    piece = span.piece
    if not road.junction or not piece.junction:
        position, last = position_on(span, road, s), _last_place(piece)
        before_junction = any(successor.junction for successor in piece.successors)
        at_entry = before_junction and kind != "light" and last - position < _SIGN_AHEAD_M
        return [(piece, last if at_entry else min(position, last))]
    places, seen, frontier = [], {piece}, [piece]
    while frontier:
        inside = frontier.pop()
        if not inside.predecessors:
            places.append((inside, 0.0))
        for before in inside.predecessors:
            if before.junction != piece.junction:
                places.append((before, _last_place(before)))
            elif before not in seen:
                seen.add(before)
                frontier.append(before)
    return places


def _last_place(piece: Piece) -> float:
    return max(piece.length - _BEFORE_JUNCTION_M, 0.0)


def _junction_ahead(piece: Piece, position: float) -> str | None:
    distance = piece.length - position
    while distance <= _APPROACH_M and piece.successors:
        piece = piece.successors[0]
        if piece.junction:
            return piece.junction
        distance += piece.length
    return None


def _strictest(lines: list[_Line]) -> Iterator[_Line]:
    """One line for each lane into a junction, as in CARLA, where a signal holds a whole lane."""
    order = get_args(LineKind)
    taken = set()
    for line in sorted(lines, key=lambda line: order.index(line.kind)):
        key = line.piece, line.junction or round(line.position / _APPROACH_M)
        if key not in taken:
            taken.add(key)
            yield line


def _set_back(line: _Line, junction: list[Piece]) -> None:
    """Move a line back until a car that waits at it is clear of the junction's other traffic."""
    own = _downstream([line.piece, *(b.piece for b in line.piece.beside.values() if b[1])])
    height = line.piece.points[-1, 2]
    others = shapely.MultiLineString(
        [
            piece.points[:, :2]
            for piece in junction
            if piece not in own and np.abs(piece.points[:, 2] - height).min() < OTHER_LEVEL_M
        ]
    )
    piece, position = line.piece, line.position
    for _ in range(int(_MOST_SET_BACK_M / 0.5)):
        car = (position - _WAITING_CAR_M <= piece.along) & (piece.along <= position)
        if not shapely.dwithin(shapely.multipoints(piece.points[car, :2]), others, _CLEARANCE_M):
            line.piece, line.position = piece, position
            return
        position -= 0.5
        if position < 0:
            if len(piece.predecessors) != 1 or len(piece.predecessors[0].successors) != 1:
                return
            piece = piece.predecessors[0]
            position += piece.length


def _downstream(approaches: list[Piece]) -> set[Piece]:
    """The pieces that the approaches' traffic reaches before it has crossed a junction."""
    seen, frontier = set(approaches), [s for piece in approaches for s in piece.successors]
    while frontier:
        piece = frontier.pop()
        if piece not in seen:
            seen.add(piece)
            frontier += [s for s in piece.successors if piece.junction in (None, s.junction)]
    return seen


def _turns(lights: list[_Line], junction_numbers: dict[str, int]) -> dict[_Line, tuple[int, int]]:
    """Each light's junction and phase.

    Controllers take turns, and a light without one has a turn of its own. Whatever the map says,
    the lights of one phase face along one axis, so that straight movements never cross.
    """
    numbers = junction_numbers | _clustered(lights, junction_numbers)
    groups: dict[int, list[_Line]] = defaultdict(list)
    for line in lights:
        name = line.junction or f"road {line.piece.spans[0].road.id}"
        groups[numbers.setdefault(name, len(numbers))].append(line)
    turns = {}
    for number, group in groups.items():
        leaders: list[_Line] = []
        for line in sorted(group, key=lambda line: line.signal.turn):
            shared = (n for n, other in enumerate(leaders) if _together(line, other))
            phase = next(shared, len(leaders))
            if phase == len(leaders):
                leaders.append(line)
            turns[line] = number, phase
    return turns


def _clustered(lights: list[_Line], junction_numbers: dict[str, int]) -> dict[str, int]:
    """One number for junctions so close that a car at the lights of one stands in another."""
    graph: nx.Graph[str] = nx.Graph()
    for line in lights:
        if line.junction and (line.piece.junction or line.piece.length < _WAITING_CAR_M):
            behind = [line.piece] if line.piece.junction else line.piece.predecessors
            graph.add_edges_from((line.junction, own.junction) for own in behind if own.junction)
    clusters = nx.connected_components(graph)
    return {name: min(map(junction_numbers.__getitem__, own)) for own in clusters for name in own}


def _together(one: _Line, other: _Line) -> bool:
    is_same_junction = one.junction == other.junction
    if is_same_junction and one.signal.turn != other.signal.turn:
        return False
    is_alone = is_same_junction and one.junction and one.signal.turn == math.inf
    period = math.tau if is_alone else math.pi
    return abs(math.remainder(one.axis - other.axis, period)) < _SAME_AXIS


def _heading(piece: Piece, position: float) -> float:
    return float(np.interp(position, piece.along[1:], headings(piece)))
