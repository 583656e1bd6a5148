"""Small road networks for tests. Lanelets are found by name."""

import functools
import math

import numpy as np

from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, StopLine
from carla_agent._road.network import RoadNetwork

ARMS = "SENW"  # where traffic comes from; each is the one before, turned left by a quarter


class Roads(RoadNetwork):
    def __getitem__(self, name):
        return next(index for index, lane in enumerate(self.lanelets) if lane.name == name)


def build(parts, lines=()):
    """`parts` maps a name to a lanelet's fields, with names for ids. Lines: (kind, name, at)."""
    ids = {name: index for index, name in enumerate(parts)}
    lanelets = []
    for name, part in parts.items():
        fields = {"width": 4.0, "speed_limit": 11.0, **part}
        fields["successors"] = tuple(ids[after] for after in part.get("successors", ()))
        for side in ("left", "right"):
            if side in part:
                fields[side] = Neighbour(ids[part[side][0]], *part[side][1:])
        lanelets.append(Lanelet(name=name, **fields))
    stop_lines = [StopLine(f"{kind} {name}", kind, ids[name], at) for kind, name, at in lines]
    return Roads(lanelets, stop_lines)


def arc(x, y, radius, start_deg, end_deg):
    angle = np.radians(np.linspace(start_deg, end_deg, 120))
    return np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)])


def crossroads(signs=None, arm=100.0, speed_limit=11.0):
    """Four arms round the origin: "S in", then "S left", "S straight" or "S right", then "N out".

    `signs` maps an arm to "light", "stop" or "yield", at the junction's edge.
    """
    edge, parts = 10.0, {}
    for number, name in enumerate(ARMS):
        cos, sin = math.cos(number * math.pi / 2), math.sin(number * math.pi / 2)
        right, ahead, left = (f"{ARMS[(number + k) % 4]} out" for k in (1, 2, 3))
        ways = [f"{name} {way}" for way in ("left", "straight", "right")]
        for part, centre, fields in [
            ("in", [(2, -edge - arm), (2, -edge)], {"successors": ways}),
            ("out", [(-2, -edge), (-2, -edge - arm)], {}),
            ("left", arc(-edge, -edge, edge + 2, 0, 90), {"successors": [left]}),
            ("straight", [(2, -edge), (2, edge)], {"successors": [ahead]}),
            ("right", arc(edge, -edge, edge - 2, 180, 90), {"successors": [right]}),
        ]:
            if part in ("in", "out"):
                fields["left"] = (f"{name} {'out' if part == 'in' else 'in'}", False)
            else:
                fields["junction"] = 0
            centre = np.array(centre) @ [[cos, sin], [-sin, cos]]
            parts[f"{name} {part}"] = {"centre": centre, "speed_limit": speed_limit, **fields}
    return build(parts, [(kind, f"{name} in", arm) for name, kind in (signs or {}).items()])


def roundabout():
    """A ring of radius 20 m, "ring 0" to "ring 3", which "entry" joins at the start of "ring 0"."""
    parts = {
        f"ring {i}": {
            "centre": arc(0, 0, 20, 90 * i, 90 * i + 90),
            "successors": [f"ring {(i + 1) % 4}"],
        }
        for i in range(4)
    }
    parts["approach"] = {"centre": [(20, -100), (20, -20)], "successors": ["entry"]}
    parts["entry"] = {"centre": [(20, -20), (20, 0)], "successors": ["ring 0"], "junction": 0}
    return build(parts)


def motorway(lanes=3, sections=4, length=100.0, solid=(), exit_after=None, lines=()):
    """Lanelets "section lane" along x; lane 0 is on the right. No changes in `solid` sections."""
    parts = {}
    for section in range(sections):
        for lane in range(lanes):
            ends = [(section * length, 4.0 * lane), ((section + 1) * length, 4.0 * lane)]
            part = {"centre": ends, "speed_limit": 30.0, "successors": []}
            if section + 1 < sections:
                part["successors"].append(f"{section + 1} {lane}")
            for side, other in (("left", lane + 1), ("right", lane - 1)):
                if 0 <= other < lanes:
                    part[side] = (f"{section} {other}", True, section not in solid)
            parts[f"{section} {lane}"] = part
    if exit_after is not None:
        parts["exit"] = {"centre": arc((exit_after + 1) * length, -80, 80, 90, 30)}
        parts[f"{exit_after} 0"]["successors"].append("exit")
    return build(parts, lines)


@functools.cache
def long_street():
    """A large town: 26 km along x, in blocks of 200 m. Block n is lanelets 2n (east) and 2n + 1."""
    lanelets, pavements, blocks = [], [], 130
    for block in range(blocks):
        east, x = 2 * block, np.linspace(200 * block, 200 * block + 200, 401)
        line = np.column_stack([x, 0 * x, 0 * x])
        onward, back = (east + 2,) * (block < blocks - 1), (east - 1,) * (block > 0)
        lanelets += [
            Lanelet(line, 4.0, 14.0, onward, left=Neighbour(east + 1, False)),
            Lanelet(np.add(line[::-1], (0, 4, 0)), 4.0, 14.0, back, left=Neighbour(east, False)),
        ]
        pavements += [Pavement(np.add(line[::400], (0, y, 0)), 3.0) for y in (-4, 8)]
    return RoadNetwork(lanelets, name="Long", pavements=pavements)
