"""What a researcher adds: a manoeuvre, a rule, a predictor. And how the arbiter ranks them."""

import itertools
import re

import pytest

from carla_agent import Kind, Obstacle, Settings
from carla_agent._behaviour import behaviour
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._prediction.predictor import ConstantVelocity
from carla_agent._reach.problem import Move
from tests.behaviour.scenes import HALF_LENGTH, Drive, straight
from tests.golden.drives import shipped
from tests.roads import crossroads
from tests.scenarios import Scenario, actor, play


def keep_right(**changes):
    def propose(scene):
        path = scene.path_along(scene.place)._replace(moves=(Move(-0.5),))
        proposal = Proposal("keep right", (path,), scene.ladder[:1], cost=-1.0, doing="making room")
        yield proposal._replace(**{name: make(scene) for name, make in changes.items()})

    return propose


@pytest.fixture
def register(monkeypatch):
    def add(name, new):
        monkeypatch.setattr(behaviour, name, [*getattr(behaviour, name), new])

    return add


def verdicts(drive):
    return {row.name: row.outcome for row in drive.decisions[-1].proposals}


def test_a_manoeuvre_is_one_function_and_one_entry(register):
    register("MANOEUVRES", keep_right())
    drive = Drive(straight()).run(6)
    assert drive.ego.y == pytest.approx(-0.5, abs=0.05)
    assert drive.reasons[-1] == "making room"
    assert verdicts(drive) == {"keep the lane": "costs more", "keep right": "chosen"}


def test_it_obeys_the_rules_and_the_occupancies_without_knowing_of_them(register):
    register("MANOEUVRES", keep_right())
    drive = Drive(straight(), red_at=80.0).run(15)
    assert 77 < drive.ego.x + HALF_LENGTH < 80 and drive.chosen[-1] == "keep right"
    assert Drive(straight(), others=[Obstacle(80.0)]).run(15).least_gap() > 3


def test_the_lawful_comes_before_the_cheap_until_the_wait_outweighs_the_rule(register):
    register("MANOEUVRES", keep_right(objection=lambda _: Objection("it is rude", 5.0)))
    drive = Drive(straight(), speed=0.0, others=[Obstacle(28.5)]).run(4)
    assert verdicts(drive)["keep right"] == "it is rude (worth it after a wait of 5 s)"
    assert drive.run(2).chosen[-1] == "keep right"


def test_the_safe_comes_before_the_cheap(register):
    register("MANOEUVRES", keep_right(ladder=lambda scene: scene.ladder[-1:]))
    assert verdicts(Drive(straight()).run(1))["keep right"] == "it drops the margins"


def test_the_safe_comes_before_the_lawful(register):
    def swerve(scene):
        path = scene.path_along(scene.place)._replace(moves=(Move(3.0, 12.0),))
        yield Proposal("swerve", (path,), scene.ladder[1:2], objection=Objection("off the road"))

    register("MANOEUVRES", swerve)
    far, near = (Drive(straight(), speed=12.0, others=[Obstacle(x)]).run(0.2) for x in (45, 37.5))
    assert verdicts(far) == {"keep the lane": "chosen", "swerve": "off the road"}
    assert verdicts(near) == {"keep the lane": "it drops the margins", "swerve": "chosen"}


def test_a_rule_is_one_class_and_one_entry(register):
    class KerbSide:
        def apply(self, scene, constraints):
            for other in scene.survey.extents:
                distance = other.rear - scene.car.half_length - 2.0
                if other.kind == Kind.WALKER and distance > scene.firm_stop:
                    constraints.close(scene.ways[0], distance, Cause.GIVE_WAY, subject=other.id)

    walker = Obstacle(80.0, -3.5, length=0.5, width=0.5, kind=Kind.WALKER)
    assert Drive(straight(), others=[walker]).run(15).ego.x > 100
    register("RULES", KerbSide)
    drive = Drive(straight(), others=[walker]).run(15)
    assert 75 < drive.ego.x + HALF_LENGTH < 78 and drive.reasons[-1] == "giving way to walker 1"


class Paced:
    """Expects everyone to go on at a multiple of their speed, from now on."""

    def __init__(self, road, factor):
        self.usual, self.factor = ConstantVelocity(road, Settings().prediction, 0.2, 15), factor

    def predict(self, observation):
        predicted = self.usual.predict(observation)
        boxes = predicted.boxes
        for name in "xy":
            boxes[name] = boxes[name][:, :1] + self.factor * (boxes[name] - boxes[name][:, :1])
            boxes[f"v{name}"][:, 1:] *= self.factor
        return predicted


@pytest.mark.parametrize(
    ("seconds_away", "factor", "usually_waits"), [(13, 2.5, False), (8, 0.3, True)]
)
def test_a_users_predictor_changes_what_gaps_the_car_accepts(seconds_away, factor, usually_waits):
    """The other is always beyond the 3 s horizon, so only the rule can tell the two apart."""
    road = crossroads({"S": "yield"}, arm=200)
    start = road.pose(road["E in"], 200 - 5.5 * seconds_away)[:2]
    other = actor("car", [start, road.pose(road["W out"], 100)[:2]], 5.5)
    ends = (road["S in"], 196), (road["N out"], 30)
    scenario = Scenario("", road, *ends, actors=(other,), time_limit_s=1)

    def waits(**plug_in):
        return play(scenario, **plug_in).plans[1].decision.reason == "giving way to car 1"

    assert waits() == waits(predictor=Paced(road, 1.0)) == usually_waits
    assert waits(predictor=Paced(road, factor)) != usually_waits


def test_no_reason_of_a_drive_in_traffic_lasts_under_a_second():
    frames = play(shipped("1", 150, traffic=100)).frames
    shown = (re.sub(r" in \d+ m$", "", frame.plan.decision.reason) for frame in frames)
    *ticks, _ = (len([*same]) for _, same in itertools.groupby(shown))
    assert len(ticks) > 10 and min(ticks) >= 20
