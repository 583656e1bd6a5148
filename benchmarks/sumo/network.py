"""Writes a town for SUMO from our own lanelets, so both have the same lanes, limits and lines.

netconvert's own reading of OpenDRIVE loses the lights, signs and limits, and moves junction lanes.
It still works out which links cross, and who gives way where no sign says so.
"""

import collections
import math
import subprocess
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from benchmarks.sumo.installation import netconvert
from benchmarks.sumo.streets import Link, Streets
from carla_agent import InputError
from carla_agent._road.network import RoadNetwork

EGO_CLASS = "custom1"  # it alone may use a lane that is too narrow
_CORNERING_MPS2 = 5.5  # SUMO's own value for junctions. Its drivers know no bends, only limits
_POINTS_A_CORNER = 3  # of a shape
_OPTIONS = (
    "--offset.disable-normalization",
    "--no-turnarounds",
    "--precision=3",
    "--no-warnings",
    "--xml-validation=never",
)


def write_network(streets: Streets, folder: Path) -> Path:
    if streets.road.keeps_left or not streets.onward:
        raise InputError(f"{streets.road.name}: SUMO's cars need a loop of roads, and keep right.")
    file, inputs = folder / "town.net.xml", []
    for name, build in (("node", _nodes), ("edge", _edges), ("connection", _connections)):
        ElementTree.ElementTree(build(streets)).write(folder / f"{name}.xml")
        inputs.append(f"--{name}-files={folder / name}.xml")
    command = [str(netconvert()), *inputs, *_OPTIONS, f"--output-file={file}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"netconvert refuses {streets.road.name}: {done.stderr.strip()}")
    _put_up_signs(streets, file)
    return file


def _add(parent: Element, tag: str, **values: object) -> Element:
    return SubElement(parent, tag, {key.rstrip("_"): str(own) for key, own in values.items()})


def _kind(road: RoadNetwork, link: Link) -> str:
    return "" if link.line is None else road.stop_lines[link.line].kind


def _nodes(streets: Streets) -> Element:
    road, root = streets.road, Element("nodes")
    places, approaches = collections.defaultdict(list), collections.defaultdict(dict)
    for (edge, end), node in streets.nodes.items():
        for lanelet in streets.edges[edge]:
            places[node].append(road.pose(lanelet, road.length(lanelet) * (end == "end"))[:3])
    for link in streets.links:
        edge = streets.edge(link.start)
        kinds = approaches[streets.nodes[edge, "end"]]
        kinds[edge] = kinds.get(edge) or _kind(road, link)
    for node, ends in places.items():
        x, y, z = np.mean(ends, axis=0).round(3)
        # A node that is a mere point cuts nothing off the lanes.
        kind = _node_type(list(approaches[node].values()))
        _add(root, "node", id=node, x=x, y=y, z=z, type=kind, shape=f"{x},{y},{z}")
    return root


def _node_type(approaches: list[str]) -> str:
    """From the kind of stop line on each approach."""
    if "light" in approaches:
        return "traffic_light"
    if set(approaches) == {"stop"}:
        return "allway_stop"
    return "right_before_left" if len(approaches) > 3 and not any(approaches) else "priority"


def _edges(streets: Streets) -> Element:
    road, root = streets.road, Element("edges")
    signed = {streets.edge(k.start) for k in streets.links if _kind(road, k) in ("stop", "yield")}
    for name, lanelets in streets.edges.items():
        ends = {"from_": streets.nodes[name, "start"], "to": streets.nodes[name, "end"]}
        shape = _shape(road, [lanelets[len(lanelets) // 2]])
        edge = _add(root, "edge", id=name, **ends, numLanes=len(lanelets), shape=shape)
        edge.attrib |= {"priority": "1" if name in signed else "2", "spreadType": "center"}
        for index, lanelet in enumerate(lanelets):
            own = {"shape": _shape(road, [lanelet]), "speed": _speed(road, [lanelet])}
            width = 2 * np.median(road.points(lanelet)["half_width"])
            lane = _add(edge, "lane", index=index, width=max(width, 1.0), **own)
            if not streets.is_wide(lanelet):
                lane.set("allow", EGO_CLASS)
    return root


def _connections(streets: Streets) -> Element:
    road, root = streets.road, Element("connections")
    for link in streets.links:
        (start, from_lane), (end, to_lane) = streets.lanes[link.start], streets.lanes[link.end]
        own = _add(root, "connection", from_=start, to=end, fromLane=from_lane, toLane=to_lane)
        if link.through:
            own.set("shape", _shape(road, link.through))
            own.set("length", str(sum(map(road.length, link.through))))
            own.set("speed", str(_speed(road, link.through)))
    for dead_end in sorted(set(streets.edges) - {streets.edge(k.start) for k in streets.links}):
        _add(root, "connection", from_=dead_end)  # or netconvert guesses some
    return root


def _shape(road: RoadNetwork, lanelets: Sequence[int]) -> str:
    points = np.concatenate([road.points(lanelet)[:-1] for lanelet in lanelets])
    corners = np.append(points[::_POINTS_A_CORNER], road.points(lanelets[-1])[-1:])
    return " ".join(f"{x:.3f},{y:.3f},{z:.3f}" for x, y, z in corners[["x", "y", "z"]].tolist())


def _speed(road: RoadNetwork, lanelets: Sequence[int]) -> float:
    """The limit, or less if a quarter of the way bends too tightly for it [m/s]."""
    curvatures = np.concatenate([road.points(lanelet)["curvature"] for lanelet in lanelets])
    in_bends = math.sqrt(_CORNERING_MPS2 / (np.percentile(abs(curvatures), 75) + 1e-9))
    return min(in_bends, *(road.lanelets[lanelet].speed_limit for lanelet in lanelets))


def _put_up_signs(streets: Streets, file: Path) -> None:
    """netconvert takes a stop sign only for a whole junction, and a map has one for each lane."""
    stops = {
        streets.lane(link.start) for link in streets.links if _kind(streets.road, link) == "stop"
    }
    tree = ElementTree.parse(file)
    for own in tree.iter("connection"):
        if f"{own.get('from')}_{own.get('fromLane')}" in stops and own.get("state") != "w":
            own.set("state", "s")
    tree.write(file)
