"""`python -m tests.carla_world.among_traffic Crossroads|FILE.xodr FOLDER`, with only loopback."""

import socket
import sys
from pathlib import Path

from carla_agent import DriveOptions, drive
from tests.carla_world.rig import stand_in, write_route
from tests.carla_world.stand_in import StandIn

if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == []
    town, folder = sys.argv[1], Path(sys.argv[2])
    if town == "Crossroads":
        server, route, cars = stand_in(), write_route(folder), 4
    else:
        server, route, cars = StandIn({"Town01": Path(town).read_text(encoding="utf-8")}), "3", 30
    with server:
        drive(DriveOptions(route, carla=server.address, traffic=cars), folder / "run")
        assert not server.spawned() and not server.settings[0]
        assert server.calls["destroy_traffic_manager"] == 1
