"""What an OpenDRIVE document says, checked, in its own terms: roads, lanes, junctions, signals."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from carla_agent._io.opendrive.attributes import (
    Cubics,
    MalformedError,
    child,
    in_order,
    integer,
    number,
    text,
)
from carla_agent._io.opendrive.plan_view import PlanView

START, END = 0, 1  # of a road or a lane section, in the direction of s
STOP_SIGN = "206"
_SPEED_SIGN = "274"
_SPEED_OBJECT = re.compile(r"[Ss]peed_(?:STATIC_)?([0-9]{1,3}(?:\.[0-9]+)?)")

_MOST_LANES = 100  # on each side of a road
_LEFT_LANES, _RIGHT_LANES = (1, _MOST_LANES), (-_MOST_LANES, -1)
LONGEST_ROAD_M = 100e3
MOST_LANE_M = 5000e3  # driving lanes and pavements, in the whole map

_DRIVING = {
    "driving",
    "entry",
    "exit",
    "onramp",
    "offramp",
    "connectingramp",
    "mwyentry",
    "mwyexit",
}
_WALKING = {"sidewalk", "walking"}
_METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
_NO_LIMIT_MPS = 130 / 3.6


class Mark(NamedTuple):
    """The marking on a lane's outer edge, from `s` on. Left and right look along s."""

    s: float
    to_left: bool  # whether it may be crossed that way
    to_right: bool


class Limit(NamedTuple):
    """A speed limit, from `s` on."""

    s: float
    speed: float | None  # None where the map gives none [m/s]


@dataclass(frozen=True, eq=False)
class Lane:
    id: int  # positive to the left of the reference line, negative to its right
    use: Literal["driving", "walking", "other"]
    width: Cubics
    marks: list[Mark]
    limits: list[Limit]
    links: tuple[list[int], list[int]]  # the ids of the lanes that it meets at [START] and [END]


@dataclass(frozen=True, eq=False)
class Section:
    start: float  # [m]
    end: float
    lanes: dict[int, Lane]


class Link(NamedTuple):
    """What a road meets at one end."""

    kind: str  # "road" or "junction"
    id: str


class Placement(NamedTuple):
    """Where on a road a signal applies."""

    signal: str
    s: float
    orientation: str  # "+" for traffic along s, "-" against it; anything else for both
    lanes: list[tuple[int, int]]  # ranges of ids; if there are none, the orientation decides


@dataclass(frozen=True, eq=False)
class Road:
    id: str
    junction: str | None
    keeps_left: bool
    plan_view: PlanView
    elevation: Cubics
    lane_offset: Cubics
    sections: list[Section]
    limits: list[Limit]
    links: tuple[Link | None, Link | None]  # at [START] and [END]
    placements: list[Placement]
    speed_signs: list[tuple[Placement, float]]  # each with its limit [m/s]

    def runs_along_s(self, lane: int) -> bool:
        return (lane < 0) != self.keeps_left

    def governs(self, placement: Placement, lane: int) -> bool:
        """CARLA's orientations contradict the traffic's way, so the lanes named come first."""
        if placement.lanes:
            return any(low <= lane <= high for low, high in placement.lanes)
        return placement.orientation != ("-" if self.runs_along_s(lane) else "+")


class Connection(NamedTuple):
    """A way from one road into another at a junction."""

    incoming: str
    connecting: str
    lanes: list[tuple[int, int]]  # (from, to)


@dataclass(frozen=True, eq=False)
class Document:
    roads: dict[str, Road]
    connections: list[Connection]
    signal_types: dict[str, str]  # by signal id
    controller_ranks: dict[str, int]  # by signal id: when its controller has its turn


@contextmanager
def _inside(place: str, element: Element) -> Iterator[None]:
    try:
        yield
    except MalformedError as error:
        innermost = element if error.element is None else error.element
        raise MalformedError(f"{place}: {error}", innermost) from None


def read_document(root: Element) -> Document:
    signals = root.findall("road/signals/signal")
    posted_kph = {
        text(signal, "id"): number(signal, "value", 0.0)  # CARLA reads km/h, whatever the unit
        for signal in signals
        if signal.get("type", "").strip() == _SPEED_SIGN
    }
    roads: dict[str, Road] = {}
    for element in root.findall("road"):
        name = text(element, "id")
        with _inside(f"road {name[:40]}", element):
            if name in roads:
                raise MalformedError("another road has the same id")
            roads[name] = _road(name, element, posted_kph)
    _check_size(roads)
    types = {text(signal, "id"): signal.get("type", "").strip() for signal in signals}
    _check_references(root, set(types))
    types |= {_stencil_id(stencil): STOP_SIGN for stencil in _stop_stencils(root, "road/")}
    return Document(roads, list(_connections(root, roads)), types, _controller_ranks(root))


def _check_references(root: Element, signals: set[str]) -> None:
    controllers = {text(element, "id"): element for element in root.findall("controller")}
    references = [(element, "id") for element in root.findall("road/signals/signalReference")]
    for member in root.findall("junction/controller"):
        controls = controllers.get(text(member, "id"), member).findall("control")
        references += [(control, "signalId") for control in controls]
    for element, name in references:
        if text(element, name) not in signals:
            raise MalformedError(f"there is no signal {text(element, name)[:40]}", element)


def _check_size(roads: dict[str, Road]) -> None:
    total = sum(
        (section.end - section.start) * sum(lane.use != "other" for lane in section.lanes.values())
        for road in roads.values()
        for section in road.sections
    )
    if total > MOST_LANE_M:
        raise MalformedError(f"it has more than {MOST_LANE_M / 1e3:.0f} km of lanes and pavements")


def _road(name: str, element: Element, posted_kph: dict[str, float]) -> Road:
    length = number(element, "length")
    if not 0 <= length <= LONGEST_ROAD_M:
        raise MalformedError(f"the length must be from 0 to {LONGEST_ROAD_M:.0f} m, not {length:g}")
    junction = element.get("junction", "").strip()
    limits = [Limit(number(t, "s"), _speed(t.find("speed"))) for t in element.findall("type")]
    signals = [e for e in element.findall("signals/*") if e.tag in ("signal", "signalReference")]
    placements = [_placement(signal) for signal in signals]
    signs = [(own, posted_kph.get(own.signal, 0.0)) for own in placements]
    signs += _speed_objects(element)
    return Road(
        id=name,
        junction=None if junction in ("", "-1") else junction,
        keeps_left=element.get("rule") == "LHT",
        plan_view=PlanView(child(element, "planView"), length),
        elevation=Cubics.read(element.findall("elevationProfile/elevation"), "s", 0.0, length),
        lane_offset=Cubics.read(element.findall("lanes/laneOffset"), "s", 0.0, length),
        sections=_sections(child(element, "lanes"), length),
        limits=sorted(limits, key=lambda limit: limit.s),
        links=(_link(element.find("link/predecessor")), _link(element.find("link/successor"))),
        speed_signs=[(placement, kph / 3.6) for placement, kph in signs if kph >= 1.0],
        placements=placements
        # Those inside a junction repeat a sign, or belong to a crossing for walkers.
        + [_painted_stop(e) for e in _stop_stencils(element) if junction in ("", "-1")],
    )


def _link(element: Element | None) -> Link | None:
    if element is None:
        return None
    return Link(element.get("elementType", "road"), text(element, "elementId"))


def _speed(element: Element | None) -> float | None:
    if element is None or element.get("max") == "undefined":
        return None
    if element.get("max") == "no limit":
        return _NO_LIMIT_MPS
    unit = element.get("unit", "m/s")
    if unit not in _METRES_PER_SECOND:
        raise MalformedError(f'<speed> unit="{unit[:30]}" is none of m/s, km/h and mph')
    speed = number(element, "max") * _METRES_PER_SECOND[unit]
    return speed if speed > 0 else None


def _placement(element: Element) -> Placement:
    ends = [(integer(v, "fromLane"), integer(v, "toLane")) for v in element.findall("validity")]
    lanes = [(min(pair), max(pair)) for pair in ends]
    orientation = element.get("orientation", "none")
    return Placement(text(element, "id"), number(element, "s"), orientation, lanes)


def _stop_stencils(element: Element, path: str = "") -> list[Element]:
    """A painted STOP is a stop sign to CARLA."""
    objects = element.findall(f"{path}objects/object")
    return [stencil for stencil in objects if "Stencil_STOP" in stencil.get("name", "")]


def _stencil_id(stencil: Element) -> str:
    return f"stencil{stencil.get('id', '')}"


def _painted_stop(stencil: Element) -> Placement:
    side = _LEFT_LANES if number(stencil, "t") > 0 else _RIGHT_LANES
    return Placement(_stencil_id(stencil), number(stencil, "s"), "none", [side])


def _speed_objects(road: Element) -> Iterator[tuple[Placement, float]]:
    """An object named `Speed_60` is a sign of 60 km/h to CARLA. Its orientation names a side."""
    sides = {"+": [_LEFT_LANES], "-": [_RIGHT_LANES]}
    for sign in road.findall("objects/object"):
        if named := _SPEED_OBJECT.match(sign.get("name", "")):
            lanes = sides.get(sign.get("orientation", ""), [])
            yield Placement(sign.get("id", ""), number(sign, "s"), "none", lanes), float(named[1])


def _sections(lanes: Element, length: float) -> list[Section]:
    elements = in_order(lanes.findall("laneSection"), "s")
    if not elements:
        raise MalformedError("<lanes> has no <laneSection>")
    starts = [number(element, "s") for element in elements]
    if starts[-1] > length + 1.0:
        raise MalformedError("a <laneSection> starts outside the road")
    sections = []
    for element, start, end in zip(elements, starts, [*starts[1:], length], strict=True):
        by_id: dict[int, Lane] = {}
        for lane in element.findall("*/lane"):
            lane_id = integer(lane, "id")
            with _inside(f"lane {lane_id}", lane):
                if lane_id in by_id:
                    raise MalformedError("another lane of its section has the same id")
                by_id[lane_id] = _lane(lane_id, lane, start, end)
        _check_numbering(by_id, element)
        sections.append(Section(start, max(start, end), by_id))
    return sections


def _check_numbering(lanes: dict[int, Lane], section: Element) -> None:
    if 0 not in lanes:
        raise MalformedError("<laneSection> has no centre lane", section)
    for lane_id in range(min(lanes), max(lanes)):
        if lane_id not in lanes:
            raise MalformedError(f"lane {lane_id} is missing between the others", section)


def _lane(lane_id: int, element: Element, start: float, end: float) -> Lane:
    if abs(lane_id) > _MOST_LANES:
        raise MalformedError(f"a road has at most {_MOST_LANES} lanes on each side")
    kind = element.get("type", "none").lower() if lane_id else "none"
    width = Cubics.read(element.findall("width"), "sOffset", start, end)
    if lane_id and not len(width.records) and element.find("border") is not None:
        raise MalformedError("it has a <border> and no <width>, which CARLA cannot read either")
    if kind in _DRIVING and not len(width.records):
        raise MalformedError("<lane> has no <width>")
    limits = [Limit(start + number(e, "sOffset", 0.0), _speed(e)) for e in element.findall("speed")]
    return Lane(
        id=lane_id,
        use="driving" if kind in _DRIVING else "walking" if kind in _WALKING else "other",
        width=width,
        marks=sorted(_mark(lane_id, mark, start) for mark in element.findall("roadMark")),
        limits=sorted(limits, key=lambda limit: limit.s),
        links=(
            [integer(link, "id") for link in element.findall("link/predecessor")],
            [integer(link, "id") for link in element.findall("link/successor")],
        ),
    )


def _mark(lane_id: int, element: Element, start: float) -> Mark:
    """The paint decides: CARLA's towns say laneChange="none" of every broken centre line."""
    s = start + number(element, "sOffset", 0.0)
    paint, change = element.get("type", "none").split(), element.get("laneChange")
    if change in ("increase", "decrease"):
        return Mark(s, change == "increase", change == "decrease")
    if paint in ([], ["none"]):
        return Mark(s, change != "none", change != "none")
    broken = [line in ("broken", "botts", "dots") for line in paint]
    # Double lines are listed from the inside out, and on the centre lane from left to right.
    left, right = (broken[-1], broken[0]) if lane_id > 0 else (broken[0], broken[-1])
    return Mark(s, to_left=right, to_right=left)


def _connections(root: Element, roads: dict[str, Road]) -> Iterator[Connection]:
    for junction in root.findall("junction"):
        with _inside(f"junction {text(junction, 'id')[:40]}", junction):
            for element in junction.findall("connection"):
                onward = "linkedRoad" if "linkedRoad" in element.attrib else "connectingRoad"
                incoming, connecting = text(element, "incomingRoad"), text(element, onward)
                if connecting not in roads:
                    raise MalformedError(f"there is no road {connecting[:40]}")
                links = element.findall("laneLink")
                lanes = [(integer(link, "from"), integer(link, "to")) for link in links]
                yield Connection(incoming, connecting, lanes)


def _controller_ranks(root: Element) -> dict[str, int]:
    controllers = root.findall("controller")
    in_turn = sorted(controllers, key=lambda controller: number(controller, "sequence", 0.0))
    return {
        text(control, "signalId"): rank
        for rank, controller in enumerate(in_turn)
        for control in controller.findall("control")
    }
