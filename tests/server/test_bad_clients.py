"""No client costs the others their server."""

import contextlib
import itertools
import math
import random
import socket
import struct

import msgpack
import numpy as np
import pytest

from carla_agent._worlds.line import Line
from carla_agent._worlds.server import transport
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.wire import RefusedError
from tests.carla_world.witness import Witness
from tests.opendrive_files import crossroads
from tests.runs.short import wait_for
from tests.server.rig import MKZ, Rig, control, description, transform

SYNCHRONOUS = [True, False, [True, 0.05], True, 0.01, 10, 0.0, True, 3000.0, 2000.0, True]


@pytest.fixture
def server():
    with Witness({"Test": crossroads()}) as server:
        yield server
        assert line_to(server).call("version") == "0.9.16-carla_agent"


def line_to(server):
    return Line(server.host, server.port, 60)


def request(name, *arguments):
    return msgpack.packb([0, 0, name, [[False], *arguments]])


def is_hung_up_on(server, data):
    with socket.create_connection((server.host, server.port), 60) as link:
        with contextlib.suppress(ConnectionError):
            link.sendall(data)
            return link.recv(1) == b""
        return True


@pytest.mark.parametrize(
    "data",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"\xc1",
        msgpack.packb([0, 1, "version"]),
        msgpack.packb({"a": 1}),
        b"\xdd\xff\xff\xff\xff",  # a list of four billion
        b"\x91" * 100_000,
        msgpack.packb([0, 0, "version", [[False], *[[[]] * 100_000] * 12]]),
    ],
    ids=lambda data: repr(data[:8]),
)
def test_what_is_no_call_ends_that_connection_alone(server, caplog, data):
    other = line_to(server)
    other.call("version")
    assert is_hung_up_on(server, data) and "not CARLA's protocol" in caplog.text
    assert other.call("get_available_maps") == ["/Game/Carla/Maps/Test"]


@pytest.mark.parametrize(
    "data",
    [b"\xdb\x7f\xff\xff\xff" + bytes(3 << 20), msgpack.packb([bytes(1000)] * 3000)],
    ids=["one string", "many"],
)
def test_an_oversized_message(server, monkeypatch, data):
    monkeypatch.setattr(transport, "MOST_MESSAGE_BYTES", 1 << 20)
    assert is_hung_up_on(server, data)


def test_a_client_that_reads_no_replies_is_not_answered_without_end(server):
    with socket.create_connection((server.host, server.port)) as link:
        link.sendall(request("get_map_data") * 3000)
        wait_for(lambda: server.calls["get_map_data"])
        line_to(server).call("version")
        assert server.calls["get_map_data"] < 1500
        replies = msgpack.Unpacker(link.makefile("rb", buffering=0))
        assert len(list(itertools.islice(replies, 3000))) == 3000


def test_clients_that_vanish_leave_a_server_that_ticks_and_no_traffic_manager(server):
    line = line_to(server)
    line.call("set_episode_settings", SYNCHRONOUS)
    assert line.call("add_traffic_manager_running", ["", 8000])
    assert not line_to(server).call("add_traffic_manager_running", ["", 8000])
    (token,) = line.call("get_sensor_token", 1)
    frame = line.call("tick_cue")
    with socket.create_connection((server.host, struct.unpack_from("<H", token, 4)[0])) as stream:
        stream.sendall(token[:4])
        assert struct.unpack("<IQQ", stream.recv(20, socket.MSG_WAITALL))[1:] == (17, frame)
    with socket.create_connection((server.host, server.port)) as link:
        link.sendall(request("version")[:5])
    line.close()
    wait_for(lambda: not line.call("is_traffic_manager_running", 8000), 60)
    assert [line.call("tick_cue") - frame for _ in range(3)] == [1, 2, 3]


def test_a_client_that_leaves_takes_only_its_own_traffic_manager(server):
    first, second = line_to(server), line_to(server)
    for port in (8000, 8001):
        first.call("add_traffic_manager_running", ["", port])
    first.call("destroy_traffic_manager", 8000)
    second.call("add_traffic_manager_running", ["", 8000])
    first.close()
    wait_for(lambda: not second.call("is_traffic_manager_running", 8001), 60)
    assert second.call("is_traffic_manager_running", 8000)


def test_no_quirk_hides_whose_server_it_is():
    assert Rig(quirks=Quirks(version="0.9.16")).call("version") == "0.9.16-carla_agent"


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("start_recorder", ["a.log"], "not CARLA: it has no procedure 'start_recorder'"),
        ("__init__", [], "no procedure"),
        ("spawn_actor", [description("sensor.camera.rgb"), transform(0, 0)], "no cameras"),
        ("spawn_actor", [description("sensor.lidar.ray_cast"), transform(0, 0)], "no lidar"),
        ("spawn_actor", [description("vehicle.none"), transform(0, 0)], "no blueprint"),
        ("spawn_actor", [description(MKZ), transform(math.nan, 0)], "Bad arguments"),
        ("set_episode_settings", [[True, False, [True, 0.0], *SYNCHRONOUS[3:]]], "fixed_delta"),
        ("load_new_episode", ["/etc/passwd", True, 0], "map not found"),
        ("destroy_actor", [999], "could not be found"),
    ],
)
def test_a_refusal_says_why(name, arguments, words):
    with pytest.raises(RefusedError, match=words):
        Rig().call(name, *arguments)


def test_a_damaged_map_leaves_the_episode_as_it_was():
    rig = Rig()
    car = rig.spawn(MKZ, -60)
    rig.call("copy_opendrive_to_file", crossroads()[:900], [])
    with pytest.raises(RefusedError, match="OpenDriveMap"):
        rig.call("load_new_episode", "OpenDriveMap", True, 0)
    rig.run(0.05)
    assert rig.place(car)[0] == -60


def test_any_arguments_to_any_procedure_give_a_value_or_a_refusal():
    rig, dice = Rig(), random.Random(0)
    odd = [None, True, 0, -1, 6, 2**63, 1e300, math.nan, "", b"x", [], [[]], [0, 0, 0], [1e7] * 3]
    odd += [[math.inf] * 3, [150, 0, 0], [1], control(5, -5, math.inf), transform(1e7, -1e7, 1e7)]
    odd += [[[1, 0, 0], 1e7, False], description(MKZ, number_of_wheels="x", base_type="")]
    odd += [description("sensor.other.gnss", noise_lat_stddev="nan"), SYNCHRONOUS, [[[0, [1]]]]]
    names = sorted(set(rig.server.procedures._by_name) - {"load_new_episode"})
    for round in range(40):
        rig.spawn(MKZ, 10.0 * round, 500), rig.spawn("walker.pedestrian.0001", 10.0 * round, 600)
        rig.run(0.05)
        ids = rig.states["id"].tolist()
        for name, count in itertools.product(names, range(4)):
            arguments = [dice.choice(ids if dice.random() < 0.5 else odd)][:count]
            with contextlib.suppress(RefusedError):
                rig.call(name, *arguments, *dice.choices(odd, k=max(count - 1, 0)))
        rig.run(0.1)
        for field in ("location", "rotation", "velocity"):
            assert np.isfinite(rig.states[field]).all()
