"""Shows SUMO's drivers the colours that the embedded world's lights have."""

import collections
import math

import libsumo

from benchmarks.sumo.streets import Link, Streets
from carla_agent._core.arrays import Ints
from carla_agent._core.observation import Light

_STRAIGHT_RAD = math.radians(35)
_GIVE_WAY, _GO, _STOP_FIRST = "g", "G", "s"  # SUMO's letters


class Signals:
    def __init__(self, streets: Streets) -> None:
        self._streets, self._shown = streets, b""
        by_lanes = {(streets.lane(k.start), streets.lane(k.end)): k for k in streets.links}
        lights = libsumo.trafficlight
        self._links = {
            junction: [by_lanes[own[0][:2]] for own in lights.getControlledLinks(junction)]
            for junction in lights.getIDList()
        }

    def show(self, colours: Ints) -> None:
        """`colours` has a Light for each stop line."""
        if colours.tobytes() != self._shown:
            self._shown = colours.tobytes()
            for junction, links in self._links.items():
                libsumo.trafficlight.setRedYellowGreenState(junction, self._state(links, colours))

    def _state(self, links: list[Link], colours: Ints) -> str:
        road, approaches = self._streets.road, collections.defaultdict(set)
        shown = [Light.OFF if link.line is None else int(colours[link.line]) for link in links]
        for link, colour in zip(links, shown, strict=True):
            approaches[colour].add(self._streets.edge(link.start))

        def letter(link: Link, colour: int) -> str:
            if colour == Light.GREEN:
                turns = abs(road.tables.lanes["turn"][list(link.through)].sum()) > _STRAIGHT_RAD
                return _GIVE_WAY if turns and len(approaches[colour]) > 1 else _GO
            if colour == Light.OFF:
                stops = link.line is not None and road.stop_lines[link.line].kind == "stop"
                return _STOP_FIRST if stops else _GIVE_WAY
            return "r" if colour == Light.RED else "y"

        return "".join(map(letter, links, shown))
