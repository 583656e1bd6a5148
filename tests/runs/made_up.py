"""Made-up frames, for testing what stores and judges a drive without driving one."""

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._core.observation import ROAD_USER, Command, EgoState, Observation, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._io.run_folder.frame import Frame, Infraction, Setup
from carla_agent._navigation.route import Route
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._reach import result
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, StopLine
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.plan import Plan, Timings
from carla_agent._tracking.trajectory import STATE


def made_up_setup():
    road = RoadNetwork(
        [
            Lanelet([(0, 5), (200, 5)], 4.0, 11.0, left=Neighbour(1, False), name="é, east"),
            Lanelet([(200, 9, 0), (0, 9, 1)], [3.0, 4.0], 8.0, left=Neighbour(0, False, False)),
        ],
        [StopLine("a,1", "light", 0, 100.0), StopLine("b", "stop", 1, 50.0)],
        name="Strip",
        pavements=[Pavement([(0, 1, 0), (200, 1, 0)], 2.5)],
    )
    settings = Settings().model_dump(mode="json")
    return Setup(
        "embedded", "Strip", "straße", 7, road, Route((0,), 0.0, 150.0, 150.0), Vehicle(), settings
    )


def random_table(random, dtype, shape):
    table = np.zeros(shape, dtype)
    for name in dtype.names:
        table[name] = random.uniform(-3, 3, table[name].shape)
    return table


def made_up_plan(random, time, status="ok"):
    tracks = random.integers(0, 4)
    shapes = (result.VERTEX, result.VERTEX, result.LANE_POINT, result.STRETCH, result.BLOCKAGE)
    sets = result.Sets(*(random_table(random, dtype, random.integers(0, 9)) for dtype in shapes))
    reference = random_table(random, result.REFERENCE, 16)
    decision = Decision(reference, "ok", "following car 3", 1.5, (2.0, np.inf), 1, 11.0, sets)
    boxes = random_table(random, BOX, (tracks, 16))
    occupancies = Occupancies(0.2, random_table(random, TRACK, tracks), boxes)
    timings = Timings(*random.uniform(0.1, 2, 4))
    return Plan(time, occupancies, decision, random_table(random, STATE, 16), status, timings)


def made_up_frames(count):
    """8 m/s eastwards. The light turns red at tick 10, tick 20 offends, and cycle 2 falls back."""
    random, infractions = np.random.default_rng(0), ()
    for tick in range(count):
        time = tick * 0.05
        if tick % 6 == 0:
            plan = made_up_plan(random, time, "no corridor, braking" if tick == 12 else "ok")
        if tick == 20:
            infractions = (
                Infraction("collision", time, 8.0, 5.0, False, "hit from behind", "car"),
            )
        users = random_table(random, ROAD_USER, tick % 4)
        users["kind"], users["id"] = random.integers(0, 6, len(users)), np.arange(len(users)) * 1001
        lights = np.array([2 if tick < 10 else 0, 3], np.int8)
        truth = Observation(time, EgoState(8 * time, 5.0, 0.01, 8.0), users, lights)
        yield Frame(truth, Command(0.25, 0.0, -0.5), plan, 8 * time, infractions)
