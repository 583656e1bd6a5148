"""Reads and checks a document's roads and junctions."""

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent._io.opendrive.attributes import (
    Cubics,
    MalformedError,
    child,
    inside,
    integer,
    number,
    text,
)
from carla_agent._io.opendrive.document import Connection, Document, Limit, Link, Placement, Road
from carla_agent._io.opendrive.plan_view import LONGEST_ROAD_M, PlanView
from carla_agent._io.opendrive.read_lanes import read_sections, speed
from carla_agent._io.opendrive.read_signals import read_signals
from carla_agent._io.opendrive.remarks import Remarks

MOST_LANE_M = 5000e3  # driving lanes and pavements, in the whole map
_ROOM_TO_TURN_M = 8.0  # before and after a virtual connection


def read_document(root: Element, remarks: Remarks, *, as_carla: bool) -> Document:
    """With `as_carla`, speed signs are read as a CARLA server reads them."""
    placements = read_signals(root, remarks, as_carla=as_carla)
    branchings = _branchings(root)
    roads: dict[str, Road] = {}
    for element in root.findall("road"):
        name = text(element, "id")
        with remarks.leaving_out_if_broken(element), inside(f"road {name[:40]}", element):
            if name in roads:
                raise MalformedError("another road has the same id")
            roads[name] = _road(element, placements[element], branchings[name], remarks)
    _check_size(roads)
    return Document(roads, list(_connections(root, roads, remarks)))


def _branchings(root: Element) -> dict[str, list[float]]:
    """By road, each s where another may meet it. A negative one counts from the road's end."""
    branchings = defaultdict(list)
    for element in root.findall("road/link/*[@elementS]"):
        branchings[text(element, "elementId")].append(number(element, "elementS"))
    for element in root.findall("junction/connection/*[@elementId]"):
        s = number(element, "elementS", 0.0)
        branchings[text(element, "elementId")] += [s - _ROOM_TO_TURN_M, s, s + _ROOM_TO_TURN_M]
    return branchings


def _check_size(roads: dict[str, Road]) -> None:
    total = sum(
        (section.end - section.start) * sum(lane.use != "other" for lane in section.lanes.values())
        for road in roads.values()
        for section in road.sections
    )
    if total > MOST_LANE_M:
        raise MalformedError(f"it has more than {MOST_LANE_M / 1e3:.0f} km of lanes and pavements")


def _road(
    element: Element, placements: list[Placement], branchings: list[float], remarks: Remarks
) -> Road:
    length = number(element, "length")
    if not 0 <= length <= LONGEST_ROAD_M:
        raise MalformedError(f"the length must be from 0 to {LONGEST_ROAD_M:.0f} m, not {length:g}")
    plan_view = PlanView(child(element, "planView"), length, remarks)
    length, rule = plan_view.length, element.get("rule", "").strip().upper()
    sections = read_sections(child(element, "lanes"), length, rule == "LHT", remarks)
    offset = Cubics.read(element.findall("lanes/laneOffset"), "s", 0.0, length, before=0.0)
    if plan_view.has_corners:
        middles = [(own, np.array([(own.start + own.end) / 2])) for own in sections]
        lanes = [lane for own, s in middles for lane in own.spread(s, offset(s)).values()]
        plan_view.round_corners(max((abs(float(left[0])) for left, _ in lanes), default=0.0))
    junction = element.get("junction", "").strip()
    limits = [Limit(number(t, "s"), speed(t.find("speed"))) for t in element.findall("type")]
    return Road(
        id=text(element, "id"),
        junction=None if junction in ("", "-1") else junction,
        keeps_left=rule == "LHT" if rule else None,
        plan_view=plan_view,
        elevation=Cubics.read(element.findall("elevationProfile/elevation"), "s", 0.0, length),
        lane_offset=offset,
        sections=sections,
        limits=sorted(limits, key=lambda limit: limit.s),
        links=(_link(element.find("link/predecessor")), _link(element.find("link/successor"))),
        placements=placements,
        branchings=[s if s >= 0 else length + s for s in branchings],
    )


def _link(element: Element | None) -> Link | None:
    if element is None or not (other := element.get("elementId", "").strip()):
        return None
    return Link(element.get("elementType", "road"), other)


def _connections(root: Element, roads: dict[str, Road], remarks: Remarks) -> Iterator[Connection]:
    for junction in root.findall("junction"):
        with inside(f"junction {text(junction, 'id')[:40]}", junction):
            for element in junction.findall("connection"):
                ends = _connected(element)
                links = element.findall("laneLink")
                lanes = [(integer(link, "from"), integer(link, "to")) for link in links]
                if ends[1] in roads:
                    is_virtual = element.find("successor") is not None
                    yield Connection(*ends, lanes, text(junction, "id") if is_virtual else None)
                else:
                    remarks.add("A connection to a road that is missing is left out", element)


def _connected(element: Element) -> tuple[str, str]:
    """The two roads. A virtual connection names them as a road's links do."""
    before, after = _link(element.find("predecessor")), _link(element.find("successor"))
    if before and after:
        return before.id, after.id
    onward = "linkedRoad" if "linkedRoad" in element.attrib else "connectingRoad"
    return element.get("incomingRoad", "").strip(), text(element, onward)
