"""Small CommonRoad scenarios, written as XML in either format."""

import math
from dataclasses import dataclass, field

import numpy as np
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.file_writer import CommonRoadFileWriter, OverwriteExistingFile
from commonroad.common.util import FileFormat

from carla_agent._commonroad.problem import convert
from carla_agent._commonroad.reading import read_scenario

WIDTH = 3.5


def tag(name, *parts, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>{''.join(map(str, parts))}</{name}>\n"


def point(x, y, name="point"):
    return tag(name, tag("x", f"{x:.4f}"), tag("y", f"{y:.4f}"))


def between(name, start, end):
    return tag(name, tag("intervalStart", start), tag("intervalEnd", end))


def rectangle(length, width, x=0.0, y=0.0, yaw=0.0):
    size = tag("length", length) + tag("width", width)
    return tag("rectangle", size, tag("orientation", yaw), point(x, y, "center"))


def circle(radius, x=0.0, y=0.0):
    return tag("circle", tag("radius", radius), point(x, y, "center"))


def polygon(*corners):
    return tag("polygon", *(point(*corner) for corner in corners))


def state(name, x, y, yaw, speed, step, more=""):
    exact = {"orientation": yaw, "time": step, "velocity": speed}
    values = [tag(key, tag("exact", value)) for key, value in exact.items()]
    return tag(name, tag("position", point(x, y)), *values, more)


def goal(first, last, place="", speed=None, heading=None):
    return tag(
        "goalState",
        place and tag("position", place),
        between("orientation", *heading) if heading else "",
        between("time", first, last),
        between("velocity", *speed) if speed else "",
    )


def on_lanelet(id):
    return tag("lanelet", ref=id)


@dataclass
class Made:
    version: str = "2020a"
    step_s: float = 0.1
    tags: str = "urban"
    country: str = "ZAM"
    parts: list = field(default_factory=list)

    def lanelet(self, id, centre, *more, successors=(), predecessors=(), width=WIDTH, kind="urban"):
        centre = np.array(centre, float) @ (1, 1j)
        ahead = np.gradient(centre, edge_order=min(len(centre) - 1, 2))
        left = 1j * ahead / abs(ahead) * width / 2
        bounds = [
            tag(name, *(point(p.real, p.imag) for p in centre + way * left))
            for name, way in (("leftBound", 1), ("rightBound", -1))
        ]
        links = [tag("predecessor", ref=other) for other in predecessors]
        links += [tag("successor", ref=other) for other in successors]
        kinds = tag("laneletType", kind) if self.version == "2020a" else ""
        return self.add(tag("lanelet", *bounds, *links, *more, kinds, id=id))

    def two_lanes(self, length=200.0):
        """Lanelet 1 along the x axis, and lanelet 2 to its left."""
        along = np.linspace(-10, length, 8)
        self.lanelet(1, [(x, 0) for x in along], tag("adjacentLeft", ref=2, drivingDir="same"))
        beside = tag("adjacentRight", ref=1, drivingDir="same")
        return self.lanelet(2, [(x, WIDTH) for x in along], beside)

    def fork(self, *more):
        """Lanelet 1 up to x = 30, then 2 straight on, or a coarse left turn 3 into 4."""
        turn = [
            (30 + 15 * math.sin(a), 15 - 15 * math.cos(a)) for a in np.linspace(0, math.pi / 2, 5)
        ]
        self.lanelet(1, [(-10, 0), (30, 0)], *more, successors=(2, 3))
        self.lanelet(2, [(30, 0), (150, 0)], predecessors=(1,))
        self.lanelet(3, turn, predecessors=(1,), successors=(4,))
        return self.lanelet(4, [(45, 15), (45, 120)], predecessors=(3,))

    def obstacle(self, id, role, kind, shape, *states):
        body = (tag("type", kind), tag("shape", shape), *states)
        if self.version == "2018b":
            return self.add(tag("obstacle", tag("role", role), *body, id=id))
        return self.add(tag(f"{role}Obstacle", *body, id=id))

    def parked(self, id, x, y, shape=None):
        start = state("initialState", x, y, 0.0, 0.0, 0)
        return self.obstacle(id, "static", "parkedVehicle", shape or rectangle(4.5, 2.0), start)

    def moving(self, id, x, y, speed, steps, yaw=0.0, kind="car", shape=None, first=0):
        def at(name, step):
            way = speed * self.step_s * (step - first)
            return state(name, x + way * math.cos(yaw), y + way * math.sin(yaw), yaw, speed, step)

        later = tag("trajectory", *(at("state", step) for step in range(first + 1, steps + 1)))
        shape = shape or rectangle(4.5, 2.0)
        return self.obstacle(id, "dynamic", kind, shape, at("initialState", first), later)

    def uncertain(self, id, x, y, occupancies):
        """`occupancies` are pairs of a time's XML and a shape."""
        sets = [tag("occupancy", tag("shape", shape), time) for time, shape in occupancies]
        start = state("initialState", x, y, 0.0, 5.0, 0)
        shape = rectangle(4.5, 2.0)
        return self.obstacle(id, "dynamic", "car", shape, start, tag("occupancySet", *sets))

    def light(self, id, *cycle, direction="all"):
        phases = [tag("cycleElement", tag("duration", n), tag("color", c)) for c, n in cycle]
        parts = (tag("cycle", *phases), tag("position", point(0, 0)), tag("direction", direction))
        return self.add(tag("trafficLight", *parts, tag("active", "true"), id=id))

    def speed_sign(self, id, speed, code=274):
        value = "" if speed is None else tag("additionalValue", speed)
        element = tag("trafficSignElement", tag("trafficSignID", code), value)
        return self.add(tag("trafficSign", element, tag("position", point(0, 0)), id=id))

    def problem(self, *goals, x=0.0, y=0.0, yaw=0.0, speed=10.0, step=0, id=900):
        still = tag("yawRate", tag("exact", 0.0)) + tag("slipAngle", tag("exact", 0.0))
        start = state("initialState", x, y, yaw, speed, step, still)
        return self.add(tag("planningProblem", start, *goals, id=id))

    def add(self, xml):
        self.parts.append(xml)
        return self

    @property
    def text(self):
        header = {"commonRoadVersion": self.version, "benchmarkID": f"{self.country}_Made-1_1_T-1"}
        header |= {"timeStepSize": self.step_s, "author": "", "affiliation": "", "source": ""}
        if self.version == "2018b":
            body = tag("commonRoad", *self.parts, **header, tags=self.tags)
        else:
            tags = tag("scenarioTags", *map(tag, self.tags.split()))
            body = tag("commonRoad", tags, *self.parts, **header)
        return '<?xml version="1.0" encoding="UTF-8"?>\n' + body

    def write(self, path):
        """As protobuf, by commonroad-io's own writer, if the name ends in .pb."""
        if path.suffix.lower() != ".pb":
            path.write_text(self.text, encoding="utf-8")
            return path
        scenario, problems = CommonRoadFileReader(self.text.encode(), FileFormat.XML).open()
        writer = CommonRoadFileWriter(scenario, problems, file_format=FileFormat.PROTOBUF)
        writer.write_to_file(str(path), OverwriteExistingFile.ALWAYS)
        return path

    def converted(self, folder):
        scenario, problems = read_scenario(self.write(folder / "made.xml"))
        return convert(scenario, next(iter(problems.planning_problem_dict.values())))


def overtaking(version="2020a"):
    """A slow car stands between the start and a goal in time, place, speed and heading."""
    end = goal(55, 60, rectangle(14, 2.5, 75, 0), speed=(8, 15), heading=(-0.1, 0.1))
    return Made(version).two_lanes().moving(10, 25, 0, 2.0, 60).problem(end)
