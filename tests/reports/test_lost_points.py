"""Each way to score below 100 with no infraction is put into words, and no other is."""

import math
from dataclasses import replace

import numpy as np
import pytest

from carla_agent._cli.drive import _report
from carla_agent._core.observation import ROAD_USER, Command, EgoState, Observation
from carla_agent._core.settings.run import RunSettings
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._evaluation.reports.campaign import campaign_report
from carla_agent._evaluation.reports.lost_points import lost_points
from carla_agent._evaluation.score import score
from carla_agent._io.run_folder.frame import Frame, Infraction
from carla_agent._io.run_folder.reader import Run
from carla_agent._io.run_folder.writer import RunWriter
from carla_agent._navigation.route import Route
from tests.roads import build
from tests.runs.made_up import made_up_plan, made_up_setup
from tests.runs.test_referee import STREET, along

LATE = "allows 149 s for these 180 m. By then the car had done 50.0%"
LEFT, ENDED, WRONG_LANE = "left its route", "ended after 50.0%", "outside the lanes"
WAIT = (9, 100, 0), (160, 100, 0), (169, 190, 0)


def driven(folder, *points, given=None):
    """The run of a car that goes through (time, x, y) points, and stands for a second."""
    setup = replace(made_up_setup(), road=build(STREET), route=Route((0,), 10.0, 190.0, 180.0))
    referee = Referee(setup.road, setup.route, setup.vehicle, RunSettings())
    writer, motion = RunWriter(folder, setup), along((0, 10, 0), *points)
    plan = made_up_plan(np.random.default_rng(0), 0.0)
    for time in np.arange(0, points[-1][0] + 1, 0.25).tolist():
        x, y, _, _, vx, vy = motion(time)
        ego = EgoState(x, y, 0.0, math.hypot(vx, vy))
        truth = Observation(time, ego, np.zeros(0, ROAD_USER), np.zeros(0, np.int8))
        referee.watch(truth)
        writer.add(Frame(truth, Command(0.0, 0.0, 0.0), plan, referee.progress, ()))
    writer.finish(referee.outcome or "interrupted", score=given or referee.score)
    return Run(folder)


@pytest.mark.parametrize(
    ("points", "causes"),
    [
        ([(18, 190, 0)], []),
        (WAIT, [LATE]),
        ([(9, 100, 0)], [ENDED]),
        ([(9, 100, 0), (160, 100, 0)], [ENDED]),
        ([(1, 20, 4), (10, 110, 4), (11, 120, 0), (18, 190, 0)], [WRONG_LANE]),
        (
            [(4, 50, 0), (9, 50, -50), (19, 150, -50), (24, 150, 0), (28, 190, 0)],
            [LEFT, WRONG_LANE],
        ),
        ([(1, 20, 4), (5, 60, 4), (6, 70, 0), *WAIT], [LATE, WRONG_LANE]),
    ],
    ids=["none", "late", "short", "short and stuck", "oncoming lane", "detour", "two"],
)
def test_each_cause_is_named(tmp_path, points, causes):
    run = driven(tmp_path, *points)
    assert (run.summary.score.driving_score < 100) == bool(causes)
    said = lost_points(run)
    assert len(said) == len(causes) and all(map(str.__contains__, said, causes))


def test_a_short_cut_is_named_even_if_the_car_is_late_too(tmp_path):
    left, late = lost_points(driven(tmp_path, *WAIT, given=score(0.3, 0.0, [])))
    assert LEFT in left and LATE in late


def test_what_an_infraction_costs_needs_no_other_cause(tmp_path):
    writer, red = RunWriter(tmp_path, made_up_setup()), (Infraction("red_light", 0.0, 0.0, 0.0),)
    truth = Observation(0.0, EgoState(0, 5, 0, 0), np.zeros(0, ROAD_USER), np.zeros(2, np.int8))
    plan = made_up_plan(np.random.default_rng(0), 0.0)
    writer.add(Frame(truth, Command(0.0, 0.0, 0.0), plan, 150.0, 3 * red))
    writer.finish("arrived", score=score(1.0, 0.0, 3 * red))
    assert lost_points(Run(tmp_path)) == []


def test_the_drive_and_the_campaign_print_the_cause(tmp_path, capsys):
    run = driven(tmp_path, *WAIT)
    _report(tmp_path)
    printed = capsys.readouterr().out
    assert "with no infraction.\nDriving score 50.0" in printed and LATE in printed
    ((name, points, why),) = campaign_report({tmp_path: run.summary})[-1].rows
    assert (name, points) == (tmp_path.name, pytest.approx(50, abs=0.1)) and LATE in why
