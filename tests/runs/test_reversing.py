"""What the referee and the summary make of the embedded car, driven backwards by a script."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from carla_agent._core.observation import Command, Kind
from carla_agent._core.script import ScriptedActor
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._core.settings.run import RunSettings
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._io.run_folder.reader import Run
from carla_agent._io.run_folder.writer import RunWriter
from carla_agent._navigation.route import Route
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene
from tests.roads import arc, build
from tests.runs.made_up import made_up_frames, made_up_setup

BYPASS = [arc(0, -26, 30, 90, 270), arc(60, -28, 28, 270, 360), arc(116, -28, 28, 180, 90)[1:]]
ROAD = build(
    {
        "east": {"centre": [(0, 0), (116, 0)], "successors": ["on"]},
        "on": {"centre": [(116, 0), (200, 0)], "successors": ["far end"]},
        "far end": {"centre": arc(200, 2, 2, -90, 90), "successors": ["west"]},
        "west": {"centre": [(200, 4), (0, 4)], "successors": ["bypass"]},
        "bypass": {"centre": np.concatenate(BYPASS), "successors": ["on"]},
    }
)
AHEAD = Route((0, 1), 40.0, 34.0, 110.0)  # to x = 150
BEHIND = Route((0, 1, 2, 3), 40.0, 150.0, 316.3)  # to x = 50, going west


class Script:
    def __init__(self, route=AHEAD, actors=()):
        self._world = EmbeddedWorld(ROAD, EmbeddedSettings())
        self.referee = Referee(ROAD, route, self._world.vehicle, RunSettings())
        self.ticks = []
        self._note(self._world.start(Scene(0, route.start, actors=actors)), Command())

    def _note(self, snapshot, command):
        self.ego = snapshot.truth.ego
        self.ticks.append((snapshot.truth, command))
        self.referee.watch(snapshot.truth, snapshot.contacts)
        assert len(self.ticks) < 4000

    def move(self, speed, until, steer=lambda ego: 0.0):
        """At about `speed` [m/s], and then to a stop."""
        while not (until(self.ego) or self.referee.outcome):
            throttle = min(max(0.25 + 0.3 * (abs(speed) - abs(self.ego.speed)), 0.0), 0.6)
            self._step(Command(throttle, 0.0, steer(self.ego), reverse=speed < 0))
        for _ in range(0 if self.referee.outcome else 30):
            self._step(Command(brake=1.0, reverse=speed < 0))

    def _step(self, command):
        self._note(self._world.step(command), command)

    def turn_round(self, lock=1.0):
        """To and fro between the kerbs, at y = -2 and 6. Returns the number of moves."""

        def reach(ego):  # of its corners, to each side of its centre
            return 2.45 * abs(math.sin(ego.yaw)) + 1.07 * abs(math.cos(ego.yaw))

        def is_round(ego, degrees=160):
            return math.cos(ego.yaw) < math.cos(math.radians(degrees))

        for moves in (1, 3, 5, 7):
            self.move(1.0, lambda ego: ego.y + reach(ego) > 5.8 or is_round(ego), lambda ego: lock)
            if is_round(self.ego):
                return moves
            self.move(
                -1.0, lambda ego: ego.y - reach(ego) < -1.8 or is_round(ego, 135), lambda ego: -lock
            )
        raise AssertionError("it does not get round")

    def follow(self, lanes, end):
        points = np.concatenate([ROAD.points(ROAD[lane]) for lane in lanes])
        path = points["x"] + 1j * points["y"]

        def steer(ego):
            gaps = abs(path - complex(ego.x, ego.y))
            aim = path[gaps.argmin() :][gaps[gaps.argmin() :] > 5][0]
            return cmath.phase((aim - complex(ego.x, ego.y)) / cmath.rect(1, ego.yaw))

        self.move(5.0, lambda ego: abs(complex(ego.x, ego.y) - end) < 2.5, steer)


def test_backing_up_costs_nothing_and_gains_nothing():
    script = Script()
    script.follow(["east"], 70)
    stop, progress = script.ego.x, script.referee.progress
    script.move(-1.5, lambda ego: ego.x < stop - 3)
    assert script.ego.x == pytest.approx(stop - 3, abs=0.5) and script.referee.progress == progress
    script.follow(["east", "on"], 150)
    referee = script.referee
    assert (referee.outcome, referee.infractions) == ("arrived", ())
    assert referee.score.driving_score == 100


def test_the_run_folder_has_the_gear_and_counts_the_way_back(tmp_path):
    script = Script()
    script.move(1.5, lambda ego: ego.x > 43)
    there = script.ego.x
    script.move(-1.5, lambda ego: ego.x < 40)
    writer = RunWriter(tmp_path, made_up_setup())
    for frame, (truth, command) in zip(made_up_frames(4000), script.ticks, strict=False):
        writer.add(replace(frame, truth=replace(truth, lights=frame.truth.lights), command=command))
    summary, run = writer.finish("timeout"), Run(tmp_path)
    assert [frame.command.reverse for frame in run] == [own.reverse for _, own in script.ticks]
    assert run.ego["speed_mps"].min() < -1
    assert summary.distance_m == pytest.approx(2 * there - 40 - script.ego.x, abs=0.05)
    assert summary.mean_speed_mps > 0.5


@pytest.mark.parametrize("kind", [Kind.CAR, Kind.WALKER, Kind.EMERGENCY])
def test_reversing_into_anyone_is_the_cars_fault(kind):
    script = Script(actors=(ScriptedActor(kind, ((33, 0), (34, 0)), ((0, 0),)),))
    script.move(-1.5, lambda ego: False)
    (collision,) = script.referee.infractions
    assert (script.referee.outcome, collision.other) == ("collision", kind.name.lower())
    assert collision.at_fault and collision.detail.startswith("reversed into ")


@pytest.mark.parametrize(("lock", "moves"), [(1.0, 3), (0.4, 5)])
def test_a_turn_in_the_street_and_a_longer_way_arrive_with_no_offence(lock, moves):
    script = Script()
    script.follow(["east"], 80)
    progress = script.referee.progress
    assert script.turn_round(lock) == moves
    script.follow(["west", "bypass", "on"], 150)
    referee = script.referee
    assert (referee.outcome, referee.infractions) == ("arrived", ())
    assert referee.score.infraction_penalty == 1
    # The Leaderboard ends a route 30 m off it.
    assert referee.score.route_completion == pytest.approx(100 * progress / 110, abs=4)


def test_a_three_point_turn_and_a_shorter_way_arrive_and_score_what_was_driven():
    script = Script(BEHIND)
    script.follow(["east"], 80)
    script.turn_round()
    script.follow(["west"], 50 + 4j)
    referee = script.referee
    assert (referee.outcome, referee.infractions) == ("arrived", ())
    assert referee.score.infraction_penalty == 1
    assert referee.score.route_completion == pytest.approx(100 * (42 + 28) / 316, abs=2)


def test_a_turn_round_excuses_no_driving_in_the_oncoming_lane_before_it():
    script = Script()
    script.move(3.0, lambda ego: ego.x > 70, lambda ego: 0.15 * (4 - ego.y) - ego.yaw)
    script.follow(["east"], 90)
    before = script.referee.score
    script.turn_round()
    script.follow(["west"], 80 + 4j)
    after = script.referee.score
    lost = [own.route_completion - own.driving_score for own in (before, after)]
    assert lost[0] > 20 and lost[1] == pytest.approx(lost[0], abs=0.01)


def test_a_turn_that_runs_over_the_kerb_is_off_the_road():
    script = Script()
    script.move(1.0, lambda ego: math.cos(ego.yaw) < -0.95, lambda ego: 1.0)
    assert [found.kind for found in script.referee.infractions] == ["off_road"]


def test_a_follower_that_must_brake_hard_for_the_reversing_car_has_priority():
    def offences(speed):
        follower = ScriptedActor(Kind.CAR, ((15, 0), (116, 0)), ((5, 11), (7.2, 0)))
        script = Script(Route((0, 1), 100.0, 34.0, 50.0), (follower,))
        script.move(speed, lambda ego: len(script.ticks) > 160)
        return [found.detail for found in script.referee.infractions]

    assert offences(-0.8) == ["car 1 braked at 5.0 m/s² as the car backed towards it"]
    assert offences(0.3) == []
