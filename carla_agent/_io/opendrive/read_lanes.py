"""Reads a road's lane sections."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from carla_agent._io.opendrive.attributes import (
    Cubics,
    MalformedError,
    in_order,
    inside,
    integer,
    number,
)
from carla_agent._io.opendrive.document import MOST_LANES, Flow, Lane, Limit, Mark, Section
from carla_agent._io.opendrive.remarks import Remarks

METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}

_DRIVING = {
    *("driving", "bidirectional", "shared", "sliplane", "entry", "exit"),
    *("onramp", "offramp", "connectingramp", "mwyentry", "mwyexit"),
}
_WALKING = {"sidewalk", "walking"}
_NO_LIMIT_MPS = 130 / 3.6
_PAST_THE_END_M = 1.0
_SIDES = {"left": 1, "right": -1}


def read_sections(
    lanes: Element, length: float, keeps_left: bool, remarks: Remarks
) -> list[Section]:
    """Each with the lanes of both sides, though the file may give one side at a time."""
    elements = in_order(lanes.findall("laneSection"), "s")
    if not elements:
        raise MalformedError("<lanes> has no <laneSection>")
    while len(elements) > 1 and number(elements[-1], "s") > length + _PAST_THE_END_M:
        remarks.add("A <laneSection> beyond its road's end is left out", elements.pop())
    starts = [min(max(number(element, "s"), 0.0), length) for element in elements] + [length]
    carried = [set(), *map(_sides_carried_on, elements[1:]), set()]
    sections = []
    before: dict[int, Lane] = {}
    for index, element in enumerate(elements):
        by_id = {i: lane for i, lane in before.items() if _side(i) in carried[index]}
        for own in element.findall("*/lane"):
            lane_id = integer(own, "id")
            end = next(n for n in range(index + 1, len(starts)) if _side(lane_id) not in carried[n])
            with inside(f"lane {lane_id}", own):
                if lane_id in by_id:
                    raise MalformedError("another lane of its section has the same id")
                by_id[lane_id] = _lane(own, starts[index], starts[end], keeps_left, remarks)
        if len({0, *by_id}) <= max({0, *by_id}) - min({0, *by_id}):
            remarks.add("A lane number is skipped, and the lanes beyond it move in", element)
        linked = {i: _linked(lane, *carried[index : index + 2]) for i, lane in by_id.items()}
        flows = _flows(by_id, keeps_left)
        if {i for i, lane in by_id.items() if lane.use == "driving"} - {i for i, _ in flows}:
            remarks.add("A two-way lane between one-way lanes is left out", element)
        sections.append(Section(starts[index], starts[index + 1], linked, flows))
        before = by_id
    return sections


def speed(element: Element | None) -> float | None:
    """The limit of a <speed> record, if it gives one [m/s]."""
    if element is None or element.get("max", "").strip() in ("", "undefined"):
        return None
    if element.get("max") == "no limit":
        return _NO_LIMIT_MPS
    unit = element.get("unit", "").strip().lower() or "m/s"
    if unit not in METRES_PER_SECOND:
        raise MalformedError(f'<speed> unit="{unit[:30]}" is none of m/s, km/h and mph')
    limit = number(element, "max") * METRES_PER_SECOND[unit]
    return limit if limit > 0 else None


def _side(lane_id: int) -> int:
    return (lane_id > 0) - (lane_id < 0)


def _sides_carried_on(section: Element) -> set[int]:
    """Those on which the lanes of the section before go on through this one."""
    if section.get("singleSide", "").strip().lower() not in ("true", "1"):
        return set()
    sides = {**_SIDES, "center": 0}
    return {side for tag, side in sides.items() if section.find(f"{tag}/lane") is None}


def _linked(lane: Lane, *carried: set[int]) -> Lane:
    """Where a lane is carried from one section into the next, it meets itself."""
    if not any(carried):
        return lane
    start, end = (
        [lane.id] if _side(lane.id) in sides else links
        for sides, links in zip(carried, lane.links, strict=True)
    )
    return replace(lane, links=(start, end))


def _flows(lanes: dict[int, Lane], keeps_left: bool) -> list[Flow]:
    """A two-way lane serves each direction that has no lane of its own."""
    driving = [lane for _, lane in sorted(lanes.items()) if lane.use == "driving"]
    flows = [Flow(lane.id, lane.along_s) for lane in driving if lane.along_s is not None]
    two_way = [lane.id for lane in driving if lane.along_s is None]
    for along_s in {True, False} - {flow.along_s for flow in flows} if two_way else ():
        flows.append(Flow(two_way[0 if along_s != keeps_left else -1], along_s))
    return sorted(flows)


def _lane(element: Element, start: float, end: float, keeps_left: bool, remarks: Remarks) -> Lane:
    lane_id = integer(element, "id")
    if abs(lane_id) > MOST_LANES:
        raise MalformedError(f"a road has at most {MOST_LANES} lanes on each side")
    kind = element.get("type", "none").strip().lower() if lane_id else "none"
    widths, borders = element.findall("width"), element.findall("border")
    if lane_id and borders and not widths:
        remarks.add("A lane has a <border> and no <width>: CARLA gives it no width", element)
    elif kind in _DRIVING and not widths:
        remarks.add("A driving lane has no <width>, and is left out", element)
        kind = "none"
    direction = "both" if kind == "bidirectional" else element.get("direction", "").strip()
    along_s = ((lane_id < 0) != keeps_left) != (direction == "reversed")
    limits = [Limit(start + number(e, "sOffset", 0.0), speed(e)) for e in element.findall("speed")]
    return Lane(
        id=lane_id,
        use="driving" if kind in _DRIVING else "walking" if kind in _WALKING else "other",
        along_s=None if direction == "both" else along_s,
        outline=Cubics.read(widths or borders, "sOffset", start, end),
        is_border=bool(borders and not widths),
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
