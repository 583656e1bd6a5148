"""Which ends of lanes meet, as a map's links and junctions have it."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from carla_agent._io.opendrive.document import END, START, Document, Flow, Road
from carla_agent._io.opendrive.pieces import SHORTEST_CUT_M, Piece

SectionPieces = dict[Flow, list[Piece]]  # in the order of s
Pairs = list[tuple[Piece, Piece]]  # from a piece into the next


class _End(NamedTuple):
    """Where traffic enters a piece, or leaves it."""

    piece: Piece
    leaves: bool


class Meeting(NamedTuple):
    """Where the map says that lanes meet. Files often name the wrong ends, so the gaps pick."""

    named: Pairs
    any_lanes: Callable[[], Pairs]  # for when those are not named, or don't meet
    virtual_junction: str | None = None


def _pairs(these: list[_End], those: list[_End]) -> Pairs:
    pairs = (pair for pair in product(these, those) if pair[0].leaves != pair[1].leaves)
    return [(a.piece, b.piece) if a.leaves else (b.piece, a.piece) for a, b in pairs]


class Links:
    def __init__(self, document: Document, lanes: dict[Road, list[SectionPieces]]) -> None:
        self._document, self._lanes = document, lanes

    def meetings(self) -> Iterator[Meeting]:
        for road, sections in self._lanes.items():
            for (index, section), end in product(enumerate(road.sections), (START, END)):
                for lane in dict.fromkeys(flow.lane for flow in section.flows):
                    own, others = _ends(sections[index], lane, end), section.lanes[lane].links[end]
                    named = (_pairs(own, self._beyond(road, index, end, other)) for other in others)
                    any_lanes = partial(self._onward, own, road, index, end)
                    yield from (Meeting(pairs, any_lanes) for pairs in [*named] or [[]])
        for incoming, connecting, lanes, virtual in self._document.connections:
            named = (self._between(incoming, connecting, *pair) for pair in lanes)
            any_lanes = partial(self._between, incoming, connecting, None, None)
            yield from (Meeting(pairs, any_lanes, virtual) for pairs in [*named] or [[]])

    def _onward(self, own: list[_End], road: Road, section: int, end: int) -> Pairs:
        return _pairs(own, self._beyond(road, section, end, None))

    def _between(self, one: str, other: str, lane: int | None, other_lane: int | None) -> Pairs:
        return _pairs(self._openings(one, lane), self._openings(other, other_lane))

    def _beyond(self, road: Road, section: int, end: int, lane: int | None) -> list[_End]:
        beyond, link = section + (1 if end == END else -1), road.links[end]
        if 0 <= beyond < len(road.sections):
            return _ends(self._lanes[road][beyond], lane, 1 - end)
        return self._openings(link.id, lane) if link and link.kind == "road" else []

    def _openings(self, road_id: str, lane: int | None) -> list[_End]:
        """Where another road may meet a lane, or any lane: at its ends and its branchings."""
        road = self._document.roads.get(road_id)
        if not road or not (sections := self._lanes.get(road)):  # as in a part of a larger map
            return []
        ends = _ends(sections[0], lane, START) + _ends(sections[-1], lane, END)
        for s, section in product(road.branchings, sections):
            for flow in (flow for flow in section if lane in (None, flow.lane)):
                for piece, end in product(section[flow], (START, END)):
                    span = piece.spans[0]
                    if abs((span.start, span.end)[end] - s) <= SHORTEST_CUT_M:
                        ends.append(_End(piece, flow.along_s == (end == END)))
        return ends


def _ends(section: SectionPieces, lane: int | None, end: int) -> list[_End]:
    return [
        _End(pieces[-1 if end == END else 0], flow.along_s == (end == END))
        for flow, pieces in section.items()
        if lane in (None, flow.lane)
    ]
