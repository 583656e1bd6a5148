"""A staged drive whose every position is known, to check what is drawn where.

The ego goes east along y = 0 at 8 m/s from x = 20. Car 37 leads it by 27 m, and car 5 comes the
other way. The light at x = 56 is red for a second, yellow for one, then green.
"""

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._core.observation import ROAD_USER, Command, EgoState, Observation, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._io.run_folder.frame import Frame, Infraction, Setup
from carla_agent._io.run_folder.writer import RunWriter
from carla_agent._navigation.route import Route
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._reach import result
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, StopLine
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.plan import Plan, Timings
from carla_agent._tracking.trajectory import STATE

SPEED, LIGHT_X = 8.0, 56.0
FALLBACK_S, INFRACTION_S, SLOW_CYCLE_S = 1.5, 3.0, 2.1
TIMES = 0.2 * np.arange(16)


def staged_setup(name="1", more_lanelets=(), world="embedded"):
    lanelets = [
        Lanelet([(0, 0), (300, 0)], 4.0, 11.176, left=Neighbour(1, False)),
        Lanelet([(300, 4), (0, 4)], 4.0, 11.176, left=Neighbour(0, False)),
        *more_lanelets,
    ]
    lines = [StopLine("light", "light", 0, LIGHT_X), StopLine("sign", "stop", 1, 280.0)]
    pavements = [Pavement([(0, y, 0), (300, y, 0)], 4.0) for y in (-4.3, 8.3)]
    road = RoadNetwork(lanelets, lines, name="Town01", pavements=pavements)
    route, settings = Route((0,), 20.0, 120.0, 100.0), Settings().model_dump(mode="json")
    return Setup(world, "Town01", name, 0, road, route, Vehicle(), settings)


def table(dtype, shape, **columns):
    rows = np.zeros(shape, dtype)
    for name, values in columns.items():
        rows[name] = values
    return rows


def road_users(time):
    x = [47 + SPEED * time, 50 - 5 * time]
    sizes = {"length": 4.6, "width": 2.0}
    return table(ROAD_USER, 2, id=[37, 5], x=x, y=[0, 4], yaw=[0, np.pi], vx=[SPEED, -5], **sizes)


def polygons(braking, accelerating):
    angle = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    step, angle = np.repeat(np.arange(16), 8), np.tile(angle, 16)
    push = (accelerating - braking) / 2 + (accelerating + braking) / 2 * np.cos(angle)
    t = TIMES[step]
    position, speed = SPEED * t + push * t**2 / 2, SPEED + (push + 0.3 * np.sin(angle)) * t
    return table(result.VERTEX, 128, polygon=step, step=step, position=position, speed=speed)


def staged_sets(x):
    along = np.arange(0, 60, 2.0)
    lanes = table(result.LANE_POINT, 30, position=along, x=x + along, half_width=2.0)
    drivable = table(result.STRETCH, 2, start=0, end=[20, 12], chosen=[False, True])
    steps, lead = np.arange(16), 27 + SPEED * TIMES
    car = table(result.BLOCKAGE, 16, step=steps, start=lead - 5, end=lead + 5, cause=-1, id=37)
    light = table(result.BLOCKAGE, 16, step=steps, start=LIGHT_X - x - 2.45, end=np.inf, id=-1)
    blocked = np.concatenate([car, light], dtype=result.BLOCKAGE) if x < 28 else car
    return result.Sets(polygons(1.0, 0.5), polygons(2.3, 1.0), lanes, drivable, blocked)


def staged_plan(time, random):
    x, users = 20 + SPEED * time, road_users(time)[:, None]
    path = {"t": TIMES, "x": x + SPEED * TIMES, "speed": SPEED}
    reference = table(result.REFERENCE, 16, position=SPEED * TIMES, **path)
    moving = {"x": users["x"] + users["vx"] * TIMES, "y": users["y"], "vx": users["vx"]}
    sizes = {"half_length": 2.3, "half_width": 1.0, "present": True}
    boxes = table(BOX, (2, 16), cos=np.cos(users["yaw"]), **moving, **sizes)
    occupancies = Occupancies(0.2, table(TRACK, 2, id=[37, 5]), boxes)
    status = "no_corridor" if np.isclose(time, FALLBACK_S) else "ok"
    decision = Decision(
        reference, status, "following car 37", 1.5, (12.0,), 0, 11.176, staged_sets(x)
    )
    stages = random.lognormal([-2.5, -1, 0], 0.3)
    stages[2] += 400 * np.isclose(time, SLOW_CYCLE_S)
    timings = Timings(*stages, stages.sum())
    return Plan(time, occupancies, decision, table(STATE, 16, **path), status, timings)


def staged_frames(ticks=121):
    random, infractions = np.random.default_rng(0), ()
    for tick in range(ticks):
        time = tick * 0.05
        x = 20 + SPEED * time
        if tick % 6 == 0:
            plan = staged_plan(time, random)
        if np.isclose(time, INFRACTION_S):
            infractions = (Infraction("speeding", time, x, 0.0, detail="<b>too</b> fast"),)
        lights = np.array([min(tick // 20, 2), 3], np.int8)
        truth = Observation(time, EgoState(x, 0.0, 0.0, SPEED), road_users(time), lights)
        yield Frame(truth, Command(0.4, 0.0, 0.1), plan, x - 20, infractions)


def staged_run(path, name="1", ticks=121):
    writer = RunWriter(path, staged_setup(name))
    for frame in staged_frames(ticks):
        writer.add(frame)
    writer.finish("arrived")
    return path
