"""However a drive ends, the server is as it was found and the run folder is whole."""

import contextlib
import signal
import socket
import subprocess
import sys
import threading

import pytest

from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run
from carla_agent._worlds.carla import leftovers
from tests.carla_world.rig import LANE_Y, Drive, arguments, serving
from tests.carla_world.stalling import stall_once
from tests.opendrive_files import crossroads
from tests.runs.short import CHECKOUT, PATIENT, running, summary_of, wait_for, with_only_loopback

ONCOMING = {"kind": "car", "path": [[40, -LANE_Y], [20, -LANE_Y]], "speed": 1}


@contextlib.contextmanager
def left_as_found(server):
    with server:
        theirs = server.add("vehicle.tesla.model3", -LANE_Y, -40.0, 90.0)
        settings, spectator = server.settings, server.place(server.level.spectator)
        yield server
        wait_for(lambda: server.settings.synchronous == settings.synchronous, 60)
        assert server.spawned() == [theirs] and server.settings == settings
        assert server.place(server.level.spectator) == pytest.approx(spectator)


def endless(server, folder):
    """The light stays red."""
    route = {"start": (LANE_Y, 40.0), "actors": [ONCOMING]}
    return running(*arguments(server, folder, "--walkers=2", *PATIENT, **route))


def test_after_arrival(tmp_path):
    with left_as_found(serving()) as server:
        spectator, gaps = server.level.spectator, []
        drive = Drive(
            server,
            tmp_path,
            lambda ego: gaps.append(abs(server.place(spectator) - server.place(ego))),
            options={"walkers": 3, "set": ["carla.sensor_range_m=150"]},
            actors=[ONCOMING],
        )
    assert drive.is_clean and len(drive.road_users(0)) == 5 and gaps[-2] < 15
    assert not server.calls["is_traffic_manager_running"]


def test_after_an_exception(tmp_path, monkeypatch):
    monkeypatch.setattr(Drive, "see", lambda _, frame: 1 / (1.0 - frame.time))
    with left_as_found(serving()) as server, pytest.raises(ZeroDivisionError):
        Drive(server, tmp_path)
    assert summary_of(tmp_path / "run")["outcome"] == "error"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_after_a_signal(tmp_path, number):
    with left_as_found(serving(light_timing_s=(1e6, 3, 2))) as server:
        with endless(server, tmp_path) as process:
            wait_for(lambda: server.calls["apply_control_to_vehicle"] > 40)
            process.send_signal(number)
            said = process.communicate()[0]
        assert "Traceback" not in said
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert summary_of(tmp_path / "run")["outcome"] == "interrupted"


def test_a_connection_lost_mid_drive(tmp_path):
    with serving(light_timing_s=(1e6, 3, 2)) as server, endless(server, tmp_path) as process:
        wait_for(lambda: server.calls["apply_control_to_vehicle"] > 40)
        server.close()
        said = process.communicate()[0]
    assert process.returncode == 1 and "Traceback" not in said
    assert said.count("error:") == 1 and "was lost" in said and "restart it" in said
    assert summary_of(tmp_path / "run")["outcome"] == "error"
    assert Run(tmp_path / "run").summary.planning_problems > 2


def failure(capsys, folder, words):
    status, said = main(words), capsys.readouterr().err
    assert said.count("error:") == 1
    if status == 1:
        assert summary_of(folder / "run")["outcome"] == "error"
    return status, " ".join(said.split())


def test_a_server_that_stalls_and_recovers_is_cleaned_up(tmp_path):
    script = sys.executable, "-m", "tests.carla_world.stalling", str(tmp_path)
    ended = subprocess.run(
        with_only_loopback(*script), cwd=CHECKOUT, capture_output=True, text=True, timeout=900
    )
    assert ended.returncode == 0, ended.stderr
    assert ended.stderr.count("error:") == 1


def test_a_server_that_stalls_for_longer_gets_the_cure(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(leftovers, "_RECOVERY_S", 0.2)
    recovered = threading.Event()
    with serving() as server:
        stall_once(server, lambda: recovered.wait(60))
        words = arguments(server, tmp_path, "--set=carla.timeout_s=1")
        status, said = failure(capsys, tmp_path, words)
        recovered.set()
    assert (
        status == 1 and "it is synchronous and holds 2 of this drive's actors: restart it" in said
    )


def test_no_server(tmp_path, capsys):
    with serving() as server, socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        server.address = f"127.0.0.1:{silent.getsockname()[1]}"
        words = arguments(server, tmp_path, "--set=carla.timeout_s=0.5")
        status, said = failure(capsys, tmp_path, words)
    assert summary_of(tmp_path / "run")["server"] == "unknown"
    assert status == 1 and f"No CARLA server answers at {server.address}. Start one" in said


def test_a_connection_lost_while_spawning_is_not_taken_for_an_occupied_start(tmp_path, capsys):
    with serving() as server:
        server.before["spawn_actor"] = server.close
        words = arguments(server, tmp_path, "--set=carla.timeout_s=2")
        status, said = failure(capsys, tmp_path, words)
    assert status == 1 and "was lost" in said


@pytest.mark.parametrize("version", ["0.9.13", "0.9.15-dirty", "0.10.0"])
def test_another_version(tmp_path, capsys, version):
    with left_as_found(serving(version=version)) as server:
        status, said = failure(capsys, tmp_path, arguments(server, tmp_path))
    assert status == 1 and f"is CARLA {version}, but the carla package is 0.9.16" in said


def test_a_map_file_that_would_crash_the_server_never_reaches_it(tmp_path, capsys):
    (tmp_path / "Cut.xodr").write_text(crossroads().replace("<line/>", "", 1))
    with serving() as server:
        words = arguments(server, tmp_path, f"--map={tmp_path / 'Cut.xodr'}")
        status, said = failure(capsys, tmp_path, words)
        assert not server.calls
    assert status == 2 and "has no <line>" in said


def test_a_taken_port_for_the_traffic_manager(tmp_path, capsys):
    with left_as_found(serving()) as server, socket.create_server(("127.0.0.1", 0)) as taken:
        port = f"--set=carla.traffic_manager_port={taken.getsockname()[1]}"
        status, said = failure(capsys, tmp_path, arguments(server, tmp_path, "--traffic=5", port))
    assert status == 1 and "choose another with --set carla.traffic_manager_port" in said


def test_a_traffic_manager_that_another_client_registered_is_not_joined(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with left_as_found(serving()) as server:
        register = server.procedures.traffic_managers
        register.add_traffic_manager_running(["127.0.0.1", port])
        flags = "--traffic=5", f"--set=carla.traffic_manager_port={port}"
        status, said = failure(capsys, tmp_path, arguments(server, tmp_path, *flags))
        assert port in register.entries and not server.calls["get_traffic_manager_running"]
    assert status == 1 and "another client has registered" in said


@pytest.mark.parametrize(
    ("flag", "cure"),
    [
        ("--map=Town09", "Choose one of Crossroads"),
        ("--set=carla.blueprint=vehicle.tesla.model", "Did you mean vehicle.tesla.model3?"),
    ],
)
def test_what_the_server_lacks(tmp_path, capsys, flag, cure):
    with left_as_found(serving()) as server:
        status, said = failure(capsys, tmp_path, arguments(server, tmp_path, flag))
    assert status == 2 and cure in said
