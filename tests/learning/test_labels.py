import runpy
import shutil
import sys

import gymnasium
import numpy as np
import pytest
from pyarrow import parquet

from carla_agent import Agent, Command, DriveOptions, InputError, RoutePlanner, Settings, drive
from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run
from carla_agent._road.network import Place
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene
from tests.behaviour.scenes import corner, straight
from tests.learning.test_environment import NAME, play
from tests.runs.short import CHECKOUT, write_route


def lesson(road, end, student, is_told, seconds):
    """The labels, and the speeds, while `student(label, time)` drives."""
    world = EmbeddedWorld(road, Settings().embedded)
    seen, applied, rows = world.start(Scene(0, 5.0)).observation, None, []
    agent = Agent(road, world.vehicle, RoutePlanner(road).plan([Place(0, 5.0), Place(*end)]))
    while seen.time < seconds:
        label = agent.step(seen, applied if is_told else None)
        rows.append((seen.time, seen.ego.speed, label.throttle, label.brake, label.steer))
        seen = world.step(applied := student(label, seen.time)).observation
    return np.rec.fromrecords(rows, names="t,speed,throttle,brake,steer")


def test_a_student_that_stands_does_not_make_the_label_a_leap():
    def labels(student, is_told):
        return lesson(straight(), (0, 250), student, is_told, 10).throttle

    own_start = labels(lambda label, _: label, True)[:20].max()
    told, untold = (labels(lambda *_: Command(0.1, 1.0), is_told)[-1] for is_told in (True, False))
    assert 0.2 < told <= own_start + 0.05 and untold > own_start + 0.2


def test_a_timid_student_does_not_inflate_the_labels():
    def cruising(share, is_told):
        def student(label, _):
            return Command(share * label.throttle, label.brake, label.steer)

        rows = lesson(straight(limit=8.0), (0, 280), student, is_told, 25)
        return rows.throttle[-60:].mean(), rows.speed[-60:].mean()

    (needed, speed), (told, slower), (untold, same) = (
        cruising(*own) for own in [(1, True), (0.6, True), (0.6, False)]
    )
    # Untold, it takes the student for a weak engine, and asks too much at the very same speed.
    assert same == pytest.approx(speed, abs=0.3) and untold > 1.5 * needed
    assert slower < speed - 0.3 and told > needed


def test_telling_it_its_own_commands_changes_nothing():
    told, untold = (lesson(corner(), (2, 20), lambda own, _: own, b, 20) for b in (True, False))
    assert (told == untold).all()


def test_it_takes_a_bend_alike_after_a_student_that_steered_against_it():
    def student(label, time):
        wobble = 0.03 * np.sin(3 * time)
        return Command(label.throttle, label.brake, label.steer + wobble) if time < 8 else label

    road = corner(before=150.0)
    alone, after = (lesson(road, (2, 20), own, True, 25) for own in (lambda own, _: own, student))
    assert (
        after.steer.max() == pytest.approx(alone.steer.max(), rel=0.1) and alone.steer.max() > 0.1
    )


def test_an_applied_command_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="`applied` is"):
        lesson(straight(), (0, 250), lambda *_: Command(np.nan), True, 1)


def exported(*runs, to):
    assert main(["export", *map(str, runs), f"--out={to}"]) == 0
    return parquet.read_table(to).to_pydict()


def test_an_export_has_the_environments_observations_and_labels(tmp_path):
    noise, firsts = np.random.default_rng(0), []

    def student(seen, info):
        firsts.append((seen, info))
        return info["expert_action"] + noise.normal(0, 0.03, 3)

    options = {"route": "3", "expert": True, "set": "run.time_limit_s=25", "out": tmp_path / "runs"}
    steps = play(gymnasium.make(NAME, **options), student, seed=2)
    rows = exported(tmp_path / "runs", to=tmp_path / "all.parquet")
    assert len(rows["t_s"]) == len(steps) + 1 and set(rows["agent"]) == {"carla_agent.gym"}
    for key in ("ego", "lights", "road_users", "route"):
        live = np.array([seen[key] for seen, _ in firsts])
        assert (abs(np.array(rows[key][:-1]) - live) < 0.02).mean() > 0.999
    labels = np.array([info["expert_action"] for _, info in firsts])
    assert abs(np.array(rows["expert_action"][:-1]) - labels).mean() < 0.003
    assert abs(np.array(rows["action"][:-1]) - labels).mean() > 0.01
    assert rows["reward"][:-1] == pytest.approx([step[1] for step in steps], abs=1e-3)


def test_an_export_of_our_drive_has_its_commands_plans_and_reasons(tmp_path):
    drive(DriveOptions(write_route(tmp_path / "short.yaml"), traffic=0), tmp_path / "run")
    rows, run = exported(tmp_path / "run", to=tmp_path / "a.parquet"), Run(tmp_path / "run")
    assert rows["action"] == rows["expert_action"]
    assert rows["action"][40][0] == pytest.approx(run.frame(40).command.throttle)
    assert rows["reason"] == [frame.plan.decision.reason for frame in run]
    t, x, y, yaw, _ = np.array(rows["trajectory"][40]).T
    assert t[0] == pytest.approx(run.frame(40).plan.time - 2.0, abs=1e-5)
    assert np.interp(0, t, x) == pytest.approx(0, abs=0.05) and x[-1] > 10
    assert abs(y).max() < 0.1 and abs(yaw).max() < 0.05


def test_the_first_releases_runs_are_exported(tmp_path):
    runs = CHECKOUT / "tests/runs/format_1", CHECKOUT / "tests/promises/format_1/campaign"
    rows = exported(*runs, runs[0], to=tmp_path / "old.parquet")
    assert len(rows["t_s"]) == len(Run(runs[0])) + len(Run(runs[1] / "short-seed0"))


@pytest.mark.parametrize(
    "words", ["absent --out=a.parquet", "{run} --out=a.csv", "{run} . --out=a.parquet"]
)
def test_bad_input_leaves_no_file(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    run = CHECKOUT / "tests/runs/format_1"
    assert main(["export", *(word.format(run=run) for word in words.split())]) == 2
    assert not list(tmp_path.iterdir())


def test_the_worked_example_runs_at_a_small_size(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    example = runpy.run_path(str(CHECKOUT / "examples" / "dagger.py"))["main"]
    small = {"DRIVES": 1, "ROUNDS": 1, "TICKS_A_ROUND": 200, "EPOCHS": 1, "TEST_DRIVES": 1}
    example.__globals__.update(small)
    example.__globals__["SCENE"]["set"] = ("run.time_limit_s=60",)
    example()
    assert "dagger minus expert: 1 shared drive" in capfd.readouterr().out
    assert Run("runs/dagger/dagger/random-seed1000000").summary.outcome != "error"


def test_an_export_says_that_a_run_is_cut_short(tmp_path, capsys):
    folder = shutil.copytree(CHECKOUT / "tests/runs/format_1", tmp_path / "run")
    data = (folder / "frames.bin").read_bytes()
    (folder / "frames.bin").write_bytes(data[: len(data) // 2])
    assert set(exported(folder, to=tmp_path / "a.parquet")["outcome"]) == {"incomplete"}
    assert "cut short" in capsys.readouterr().err
