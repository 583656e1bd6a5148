"""Where the carla package does not install, all else works."""

import socket
import subprocess
import sys

import pytest
import yaml

from tests.opendrive_files import crossroads
from tests.runs.short import CHECKOUT, summary_of, write_route

WITHOUT = (
    "import sys; sys.modules['carla'] = None\n"
    "from carla_agent._cli.main import main; sys.exit(main(sys.argv[1:]))"
)


def command(folder, *words):
    start = [sys.executable, "-c", WITHOUT, "--headless", "--traffic=5", f"--out={folder / 'run'}"]
    return subprocess.run([*start, *words], cwd=CHECKOUT, text=True, capture_output=True)


@pytest.mark.parametrize("from_a_file", [False, True])
def test_the_embedded_world_drives(tmp_path, from_a_file):
    (tmp_path / "Map.xodr").write_text(crossroads())
    (tmp_path / "on_it.yaml").write_text(
        "map: Map.xodr\nwaypoints: [{x: -60, y: 1.75}, {x: -30, y: 1.75}]"
    )
    route = tmp_path / "on_it.yaml" if from_a_file else write_route(tmp_path / "short.yaml")
    done = command(tmp_path, f"--route={route}")
    assert done.returncode == 0, done.stderr
    assert summary_of(tmp_path / "run")["world"] == "embedded"


def test_the_flag_says_what_is_missing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        done = command(tmp_path, f"--carla=127.0.0.1:{ours.getsockname()[1]}")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "pip install carla==0.9.16" in " ".join(done.stderr.split())


def test_the_containers_publish_their_ports_on_loopback_only():
    services = yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
