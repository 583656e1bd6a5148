"""`python -m tests.carla_world.among_traffic TOWN|FILE.xodr FOLDER`, on loopback."""

import socket
import sys
from pathlib import Path

from carla_agent import DriveOptions, drive
from carla_agent.gym import CarlaAgentEnv
from tests.carla_world.rig import LANE_Y, serving, write_route
from tests.carla_world.witness import Witness
from tests.opendrive_files import crossroads


def _farthest_car(server):
    cars, place = server.spawned("autopilot"), server.place
    return max((abs(place(a) - place(b)) for a in server.spawned("hero") for b in cars), default=0)


def _stand_among_traffic(server, route, cars):
    with CarlaAgentEnv(route=route, carla=server.address, traffic=cars) as env:
        for seed in range(3):
            env.reset(seed=seed)
            assert len(server.spawned("autopilot")) == cars
            fastest = max(
                abs(env.step([0, 1, 0])[0]["road_users"][:, 6:8]).max() for _ in range(80)
            )
            assert fastest > 3


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == []
    town, folder, farthest = sys.argv[1], Path(sys.argv[2]), []
    if town in ("Crossroads", "Episodes"):
        server, route, cars = serving(), write_route(folder), 4
    elif town == "Large":
        server, cars = (
            Witness({"Crossroads": crossroads(None, arm=900.0)}),
            7,
        )  # all fit out of sight
        route = write_route(folder, start=(-100.0, LANE_Y), end=(850.0, LANE_Y))
        server.before["tick_cue"] = lambda: farthest.append(_farthest_car(server))
    else:
        server, route, cars = Witness({"Town01": Path(town).read_text(encoding="utf-8")}), "3", 30
    with server:
        if town == "Episodes":
            _stand_among_traffic(server, route, cars)
        else:
            drive(DriveOptions(route, carla=server.address, traffic=cars), folder / "run")
        assert not server.spawned() and not server.settings.synchronous
        assert server.calls["destroy_traffic_manager"] == 1
    assert town != "Large" or 300 < max(farthest) < 500, max(farthest)
