"""`serve`, with the real clients."""

import importlib.util
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from carla_agent._cli.main import main
from tests.opendrive_files import crossroads
from tests.runs.short import CHECKOUT, running, with_only_loopback

OLDER_PYTHON = "CARLA_AGENT_PYTHON_0_9_15"


@pytest.fixture
def town(tmp_path):
    (tmp_path / "Crossroads.xodr").write_text(crossroads())
    return f"--map={tmp_path / 'Crossroads.xodr'}"


@pytest.fixture(params=[False, True], ids=["installed", "0.9.15"])
def client(request):
    """A Python with a carla package, and the server's flags for it."""
    python = os.environ.get(OLDER_PYTHON) if request.param else sys.executable
    if not (python and importlib.util.find_spec("carla")):
        pytest.skip(f"no such carla package; {OLDER_PYTHON} names a Python that has 0.9.15")
    return python, ["--client=0.9.15"] * request.param


def test_a_users_script_runs_and_ctrl_c_ends_the_server(town, client):
    python, flags = client
    with running("serve", "--port=0", town, *flags) as server:
        line = next(line for line in server.stdout if "listening" in line)
        port = re.search(r"not CARLA.* 127\.0\.0\.1:(\d+)", line)[1]
        script = [python, Path(__file__).with_name("client_script.py"), port]
        done = subprocess.run(script, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        server.send_signal(signal.SIGINT)
        assert server.communicate()[0] == "Interrupted.\n" and server.returncode == 130


def test_the_traffic_manager_drives_on_a_map_that_is_loaded_after_it(town, client):
    python, flags = client
    serve = shlex.join([sys.executable, "-m", "carla_agent", "serve", "--port=2000", town, *flags])
    script = shlex.join([python, "-m", "tests.server.changing_maps", "2000"])
    both = f'exec 3< <(exec {serve}); trap "kill $!" EXIT; grep -q listening <&3 && {script}'
    command = with_only_loopback("bash", "-c", both)
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def test_a_taken_port(town, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", town, f"--port={taken.getsockname()[1]}"]) == 1
    assert "already in use. Give another --port" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--port=65535", "give 0 to 65534"),
        ("--host= ", "is empty"),
        ("--map=Nowhere", "There is no map 'Nowhere'"),
        ("--quirk=dead_throttle=2", "dead_throttle_s"),
        ("--quirk=drop_m=.nan", "drop_m: Input should be a finite number"),
        ("--quirk=spawn_point_spacing_m=0", "greater than or equal to 1"),
        ("--quirk=car_blueprint=vehicle.none", "no vehicle"),
        ("--quirk=car={wheelbase: 0}", "wheelbase is 0"),
    ],
)
def test_bad_flags(town, capsys, flag, words):
    assert main(["serve", "--port=0", town, flag]) == 2
    assert words in capsys.readouterr().err
