"""`format_1/` is a run as the first release wrote it. Never write it anew: it must keep opening."""

from pathlib import Path

import pytest

from carla_agent import DriveOptions, drive, load_settings
from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run

STORED = Path(__file__).parent / "format_1"


def test_it_reads_whole():
    run = Run(STORED)
    assert run.summary.clean and run.summary.planning_problems == len(run.cycles) == 25
    assert run.summary.distance_m == pytest.approx(10, abs=0.5)
    assert {frame.command.reverse for frame in run} == {False}
    assert load_settings(STORED / "settings.yaml").cycle.replan_s == 0.3


def test_it_reports_and_replays(tmp_path, capsys):
    assert main(["report", str(STORED), "--format=csv"]) == 0
    assert "stored,0," in capsys.readouterr().out
    assert main(["replay", str(STORED), "--at=7", f"--image={tmp_path / 'end.png'}"]) == 0
    assert (tmp_path / "end.png").stat().st_size > 20_000


def test_its_settings_for_the_car_and_the_controller_mean_what_todays_do():
    stored, today = load_settings(STORED / "settings.yaml"), load_settings()
    assert stored.control == today.control
    for key in ("mass_factor", "throttle_factor", "steering_factor", "command_delay_s"):
        assert getattr(stored.embedded, key) == getattr(today.embedded, key)


def test_its_settings_still_drive_comfortably(tmp_path):
    summary = drive(DriveOptions("3", traffic=0, config=STORED / "settings.yaml"), tmp_path)
    assert summary.clean
    assert summary.comfortable_share > 0.98
