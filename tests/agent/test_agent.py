import dataclasses
import logging
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from carla_agent._agent import Agent
from carla_agent._core.errors import InputError
from carla_agent._io.route_file import read_route
from carla_agent._io.settings_file import load_settings
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._road.town1 import town1
from carla_agent._runs.loop import ClosedLoop
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene

ROOT = Path(__file__).parents[2]


def route_of(name):
    return read_route(name, None).plan(RoutePlanner(town1()), 0)


class Bench:
    """An agent at the start of route 3."""

    def __init__(self, *overrides, traffic=0, **stages):
        settings, route = load_settings(None, overrides), route_of("3")
        self.world = EmbeddedWorld(town1(), settings.embedded)
        scene = Scene(route.lanelets[0], route.start, 0, traffic)
        self.observation = self.world.start(scene).observation
        self.agent = Agent(town1(), self.world.vehicle, route, settings, **stages)
        self.commands, self.plans, self.speeds = [], [], []

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.commands.append(self.agent.step(self.observation))
            if not self.plans or self.agent.plan is not self.plans[-1]:
                self.plans.append(self.agent.plan)
            self.observation = self.world.step(self.commands[-1]).observation
            self.speeds.append(self.observation.ego.speed)
        return self


def nobody(step_s=0.2, shape=(0, 16)):
    return Occupancies(step_s, np.zeros(shape[0], TRACK), np.zeros(shape, BOX))


@pytest.mark.parametrize("replan_s", [0.05, 0.3, 1.0])
def test_it_plans_as_often_as_the_settings_say(replan_s):
    plans = Bench(f"cycle.replan_s={replan_s}").run(3).plans
    assert [plan.time for plan in plans] == pytest.approx(np.arange(0, 2.99, replan_s))
    assert all(plan.timings.total_ms > sum(plan.timings[:3]) > 0 for plan in plans)


def test_warming_up_changes_nothing():
    warm = Bench(traffic=50)
    warm.agent.warm_up(warm.observation)
    assert warm.agent.plan is None
    assert warm.run(15).commands == Bench(traffic=50).run(15).commands


def test_the_speed_cap_holds():
    bench = Bench()
    bench.agent.speed_cap = 3.0
    assert max(bench.run(8).speeds) == pytest.approx(3.0, abs=0.15)


def test_a_new_route_is_planned_for_at_once_and_driven_to_its_end():
    bench = Bench().run(2.05)
    here = bench.agent.navigator.update(bench.observation.ego).place
    bench.agent.set_route(
        RoutePlanner(town1()).plan([here, here._replace(position=here.position + 12)])
    )
    assert bench.run(0.05).agent.plan.time == pytest.approx(2.05)
    assert bench.run(12).speeds[-1] == 0.0
    assert bench.agent.navigator.remaining < 1.0


def test_an_exception_in_a_stage_stops_the_car_until_the_stage_works_again(caplog):
    def predict(observation):
        if 4 < observation.time < 7:
            raise ZeroDivisionError
        return nobody()

    with caplog.at_level(logging.ERROR, "carla_agent"):
        bench = Bench(predictor=SimpleNamespace(predict=predict)).run(10)
    assert [plan.status == "error" for plan in bench.plans] == [4 < p.time < 7 for p in bench.plans]
    assert bench.speeds[80] > 2
    assert bench.speeds[110] == 0
    assert bench.speeds[-1] > 1
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]


def test_a_stage_that_never_works_fails_the_warm_up_and_never_moves_the_car():
    broken = SimpleNamespace(plan=lambda *_: 1 / 0)
    bench = Bench(planner=broken)
    with pytest.raises(ZeroDivisionError):
        bench.agent.warm_up(bench.observation)
    assert not any(bench.run(1).speeds)
    assert {plan.status for plan in bench.plans} == {"error"}


def _with_nan():
    occupancies = nobody(shape=(1, 16))
    occupancies.boxes[["vy", "present"]] = (np.nan, True)
    return occupancies


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "Occupancies, not NoneType"),
        (nobody(step_s=0.1), "0.2 s, not 0.1 s"),
        (nobody(shape=(2, 15)), r"16 or more\), not \(2, 15\)"),
        (Occupancies(0.2, np.zeros(1), np.zeros((1, 16))), "dtype TRACK"),
        (_with_nan(), "a finite `vy`"),
    ],
)
def test_a_malformed_prediction_is_named(result, message):
    bench = Bench(predictor=SimpleNamespace(predict=lambda _: result))
    with pytest.raises(InputError, match=message):
        bench.agent.warm_up(bench.observation)


@pytest.mark.parametrize(
    "overrides",
    [
        "embedded.mass_factor=1.3 embedded.throttle_factor=0.7 embedded.steering_factor=0.85",
        "embedded.mass_factor=0.7 embedded.throttle_factor=1.3 embedded.steering_factor=1.15",
        "embedded.command_delay_s=0.1",
        "embedded.position_noise_m=0.2 embedded.speed_noise_mps=0.3 "
        "embedded.observation_delay_s=0.1",
        "tracking.corridor_constraints=false",
    ],
)
def test_the_same_settings_arrive_with_another_car_or_a_poor_view(overrides):
    settings, route = load_settings(None, overrides.split()), route_of("3")
    scene = Scene(route.lanelets[0], route.start, seed=1, traffic=100)
    loop = ClosedLoop(EmbeddedWorld(town1(), settings.embedded), route, scene, settings)
    statuses = [frame.plan.status for frame in loop]
    assert loop.referee.outcome == "arrived"
    assert not loop.referee.infractions
    assert statuses.count("ok") > 0.99 * len(statuses)


def test_the_example_drives_with_its_own_predictor_and_planner(tmp_path):
    command = [sys.executable, ROOT / "examples" / "own_stages.py", tmp_path / "run"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("arrived")
    assert done.stdout.endswith(" 0 infractions\n")
    cycles = (tmp_path / "run" / "cycles.csv").read_text().splitlines()
    assert sum(",ok" in line for line in cycles) > 0.95 * len(cycles)


@pytest.mark.parametrize(
    "given", [{"lights": np.zeros(0, np.int8)}, {"road_users": []}, {"road_users": np.zeros(3)}]
)
def test_an_observation_with_the_wrong_tables_is_refused(given):
    bench = Bench()
    for method in (bench.agent.warm_up, bench.agent.step):
        with pytest.raises(InputError, match=next(iter(given))):
            method(dataclasses.replace(bench.observation, **given))
