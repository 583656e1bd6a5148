"""`leaderboard` and our agent, under a toy evaluator."""

import cmath
import json
import math
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run
from tests.carla_world.witness import Witness
from tests.opendrive_files import crossroads
from tests.runs.short import rows_of, running, wait_for

TOY = Path(__file__).with_name("toy")
# From the west, and left at the junction, a metre apart.
BEND = [-11 - 11j + 12.75 * cmath.exp(1j * (math.pi / 2 - step / 12.75)) for step in range(20)]
PLAN = [*(x + 1.75j for x in range(-40, -11)), *BEND, *(1.75 - 1j * y for y in range(11, 30))]
THEIRS = "def get_entry_point():\n    return 'Theirs'\nclass Theirs: ...\n"


class Setting:
    def __init__(self, folder):
        self.folder, self.out, self.routes = folder, folder / "out", folder / "routes.xml"
        self.agent = folder / "theirs.py"
        self.agent.write_text(THEIRS)

    def words(self, *kinds, ours=False):
        points = "".join(f'<position x="{at.real}" y="{at.imag}" z="0"/>' for at in PLAN)
        routes = [
            f'<route id="{id}" town="Crossroads"><waypoints>{points}</waypoints>'
            f'<scenarios><scenario name="{kind}_1" type="{kind}"/></scenarios></route>'
            for id, kind in enumerate(kinds, 1)
        ]
        self.routes.write_text(f"<routes>{''.join(routes)}</routes>")
        flags = [f"--routes={self.routes}", f"--out={self.out}", f"--evaluator={TOY}"]
        return ["leaderboard", *flags, *[f"--agent={self.agent}"] * (not ours)]

    def scores(self):
        return {row["route"]: row["driving_score"] for row in rows_of(self.out / "results.csv")}


@pytest.fixture
def setting(tmp_path, monkeypatch):
    maps = tmp_path / "CarlaUE4/Content/Carla/Maps/OpenDrive"
    maps.mkdir(parents=True)
    (maps / "Crossroads.xodr").write_text(crossroads())
    monkeypatch.setenv("CARLA_ROOT", str(tmp_path))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    for name in ("LEADERBOARD_ROOT", "SCENARIO_RUNNER_ROOT"):
        monkeypatch.delenv(name, raising=False)
    return Setting(tmp_path)


def test_our_agent_follows_the_dense_plan_past_its_end_and_leaves_a_run(setting, capsys):
    assert main([*setting.words("Drives", ours=True), "--set=cycle.horizon_s=4"]) == 0
    said = capsys.readouterr().out
    assert setting.scores() == {"1": "100.0"} and "served over CARLA's protocol" in said
    log = (setting.out / "1/evaluator.log").read_text()
    assert float(log.split("Ended at ")[1].split()[0]) > 5
    summary = Run(setting.out / "1/run").summary
    assert summary.clean and (summary.route, summary.horizon_s) == ("routes-1", 4)
    assert summary.route_length_m == pytest.approx(67, abs=1) and "carla_agent" in summary.server
    assert summary.score.driving_score == 100 and not (setting.out / "1/marker").exists()
    image = setting.folder / "picture.png"
    assert main(["replay", str(setting.out / "1/run"), "--at=3", f"--image={image}"]) == 0


def test_a_server_of_the_users_is_used_and_named_for_what_it_is(setting, capsys):
    with Witness({"Crossroads": crossroads()}) as server:
        assert main([*setting.words("Drives", ours=True), f"--carla={server.address}"]) == 0
        assert server.calls["apply_control_to_vehicle"] > 50
    assert rows_of(setting.out / "results.csv")[0]["world"] == "served"
    assert "not CARLA's scores" in capsys.readouterr().out


def test_a_skipped_scenario_is_an_error_and_nothing_is_killed_by_name(setting, capsys):
    words = setting.words("Clean", "Collides", "Skipped", "Kills")
    assert main(words) == 1
    assert setting.scores() == {"1": "100.0", "2": "60.0", "3": "", "4": ""}
    said = " ".join(capsys.readouterr().out.split())
    assert "4 40.0 25.0 50.0 2" in said and "Collides 1 60.0 0.0 100.0 0" in said
    assert "no such lane" in said and "does not let the evaluator kill" in said
    assert not list(setting.out.glob("*/marker"))
    theirs = json.loads((setting.out / "3/result.json").read_text())["_checkpoint"]["records"]
    assert theirs[0]["scores"]["score_composed"] == 100

    assert main(["report", str(setting.out), "--format=json"]) == 0
    assert [row["success"] for row in json.loads(capsys.readouterr().out)["rows"]] == [1, 0, 0, 0]
    assert main([*words, "--route-id", "1", "2"]) == 0
    assert "2 done already" in capsys.readouterr().err and len(setting.scores()) == 4
    assert main([*words, "--seed=1"]) == 2
    assert "another seed: 0, not 1" in capsys.readouterr().err
    assert main(setting.words("Collides")) == 2
    assert "another route 1" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_after_a_signal_no_process_is_left_and_it_goes_on(setting, monkeypatch, number):
    words, pid_file = [*setting.words("Clean", "Hangs"), "--workers=1"], setting.out / "2/pid"
    with running(*words) as process:
        pid = int(wait_for(lambda: pid_file.exists() and pid_file.read_text()))
        port = int((setting.out / "2/server.log").read_text().split("127.0.0.1:")[1].split(",")[0])
        process.send_signal(number)
        said = process.communicate()[0]
    assert number == signal.SIGKILL or (process.returncode == 130 and "1 of 2 routes" in said)
    wait_for(lambda: not _is_running(pid) and not _is_listening(port), 60)
    first = (setting.out / "1/result.json").stat().st_mtime_ns
    monkeypatch.setenv("TOY_GOES_ON", "1")
    assert main(words) == 0 and setting.scores() == {"1": "100.0", "2": "100.0"}
    assert (setting.out / "1/result.json").stat().st_mtime_ns == first


def _is_running(pid):
    try:
        return " Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def _is_listening(port):
    with socket.socket() as link:
        return link.connect_ex(("127.0.0.1", port)) == 0


def refusal(capsys, setting, words, status=2):
    assert main(words) == status and not setting.out.exists()
    return capsys.readouterr().err


def test_a_missing_checkout(setting, capsys):
    words = [word for word in setting.words("Clean") if not word.startswith("--evaluator")]
    assert "Clone Bench2Drive" in refusal(capsys, setting, words)
    shutil.copytree(TOY / "leaderboard", setting.folder / "half/leaderboard")
    words.append(f"--evaluator={setting.folder / 'half'}")
    assert "holds no ScenarioRunner" in refusal(capsys, setting, words)


def test_the_evaluators_own_variables_name_the_checkout(setting, monkeypatch):
    monkeypatch.setenv("LEADERBOARD_ROOT", os.path.relpath(TOY / "leaderboard"))
    monkeypatch.setenv("SCENARIO_RUNNER_ROOT", str(TOY / "scenario_runner"))
    assert main([word for word in setting.words("Clean") if "--evaluator" not in word]) == 0


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import agents.navigation", "Set CARLA_ROOT"),
        ("import py_trees_of_theirs", "no module py_trees_of_theirs"),
        ("x = 1", "get_entry_point"),
    ],
)
def test_an_agent_that_does_not_load(setting, capsys, code, words):
    setting.agent.write_text(code)
    assert words in refusal(capsys, setting, setting.words("Clean"))


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--route-id=7", "has no route '7'"),
        ("--workers=0", "1 or more"),
        ("--timeout=nan", "give 1 to"),
        ("--agent=nowhere.py", "Python file"),
        ("--python=/nowhere/python", "--python /nowhere/python"),
        ("--set=cycle.horizon_s=4", "Give yours --agent-config"),
    ],
)
def test_bad_flags(setting, capsys, flag, words):
    assert words in refusal(capsys, setting, [*setting.words("Clean"), flag])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Crossroads", "Nowhere", "There is no map"),
        ('id="1"', 'id="../1"', "whole number"),
        ("position", "waypoint", "Leaderboard 1.0"),
    ],
)
def test_bad_routes(setting, capsys, old, new, words):
    command = setting.words("Clean")
    setting.routes.write_text(setting.routes.read_text().replace(old, new))
    assert words in refusal(capsys, setting, command)


def test_no_server_and_a_folder_of_other_files(setting, capsys):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        words = [*setting.words("Clean"), f"--carla=127.0.0.1:{silent.getsockname()[1]}"]
        assert "No CARLA server answers" in refusal(capsys, setting, words, 1)
    (setting.out / "1").mkdir(parents=True)
    assert main(setting.words("Clean")) == 2 and "is not empty" in capsys.readouterr().err


def test_a_changed_agent_is_told_from_the_one_that_drove(setting, capsys):
    words = setting.words("Clean", "Clean")
    assert main([*words, "--route-id=1"]) == 0
    setting.agent.write_text(THEIRS + "BETTER = True\n")
    assert main(words) == 0
    said = capsys.readouterr()
    assert "changed since 1 of these routes" in said.err and "by 2 versions" in said.out


def test_a_server_that_dies_leaves_its_routes_to_the_others(setting, capsys):
    maps = {"Crossroads": crossroads()}
    with Witness(maps) as sound, Witness(maps) as dying:
        dying.before["version"] = lambda: dying.calls["version"] > 1 and dying.close()
        servers = [f"--carla={server.address}" for server in (sound, dying)]
        assert main([*setting.words("Clean", "Clean", "Clean"), *servers]) == 0
    assert set(setting.scores().values()) == {"100.0"} and len(setting.scores()) == 3
    assert "The other servers go on" in capsys.readouterr().err
