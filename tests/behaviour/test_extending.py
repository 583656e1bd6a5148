"""What a researcher adds: a manoeuvre, a rule, a predictor. And how the arbiter ranks them."""

import itertools
import math
import re

import numpy as np
import pytest

from carla_agent import Kind, Obstacle, Settings
from carla_agent._behaviour import behaviour
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._prediction.occupancy import BOX, Occupancies
from carla_agent._prediction.predictor import ConstantVelocity
from carla_agent._reach import algorithm
from carla_agent._reach.problem import Move
from tests.behaviour.scenes import HALF_LENGTH, Drive, straight, two_way
from tests.golden.drives import shipped
from tests.roads import crossroads
from tests.runs.short import CHECKOUT
from tests.scenarios import Scenario, actor, play


def keep_right(**changes):
    def propose(scene):
        path = scene.path_along(scene.place)._replace(moves=(Move(-0.5),))
        cost = lane_cost(scene, scene.place) - 1.0
        proposal = Proposal("keep right", (path,), scene.ladder[:1], cost, doing="making room")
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
    assert any(words.startswith("stopping for a red light") for words in drive.reasons)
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


def from_the_manual(name):
    """Runs the manual's block of code that defines `name`."""
    manual = (CHECKOUT / "docs" / "how-it-works.md").read_text(encoding="utf-8")
    (code,) = (code for code in re.findall(r"```python\n(.*?)```", manual, re.S) if name in code)
    exec(code, names := {})
    return names[name]


def test_the_manuals_manoeuvre_makes_room_and_keeps_to_the_route(register):
    register("MANOEUVRES", from_the_manual("keep_right"))
    drive = Drive(two_way(), others=[Obstacle(200.0, 4.0, 10.0, math.pi)]).run(15)
    assert drive.first("y").min() == pytest.approx(-0.5, abs=0.05) and abs(drive.ego.y) < 0.05
    assert play(Scenario("", straight(2), (0, 5), (1, 400))).outcome == "arrived"


@pytest.mark.parametrize("lanes", [1, 2])
def test_the_manuals_rule_stops_the_car_for_a_walker_at_the_kerb(register, lanes):
    near, far = (Obstacle(80.0, y, length=0.5, width=0.5, kind=Kind.WALKER) for y in (-2.9, -6.0))
    assert Drive(straight(lanes), others=[near]).run(15).ego.x > 100
    register("RULES", from_the_manual("ZebraCrossings"))
    drive = Drive(straight(lanes), others=[near]).run(15)
    assert 75 < drive.ego.x + HALF_LENGTH < 78 and drive.reasons[-1] == "giving way to walker 1"
    assert Drive(straight(lanes), others=[far]).run(15).ego.x > 100


def once(goes_on):
    return keep_right(
        goes_on=lambda _: goes_on, cost=lambda scene: -1.0 if scene.time < 0.1 else 99
    )


def test_a_manoeuvre_that_raises_is_not_gone_on_with(register):
    register("MANOEUVRES", once(lambda *_: 1 / 0))
    drive = Drive(straight()).run(0.2)
    with pytest.raises(ZeroDivisionError):
        drive.run(0.2)
    assert drive.run(1).chosen[-1] == "keep the lane"


def test_a_manoeuvre_that_has_no_path_for_a_while_goes_on_with_its_last(register):
    taken = []

    def goes_on(path, scene):
        taken.append(path)
        yield Proposal("keep right", (), (), goes_on=goes_on, can_give_up=False)

    register("MANOEUVRES", once(goes_on))
    assert Drive(straight()).run(1).statuses == {"ok"}
    assert [path.moves for path in taken] == [(Move(-0.5),)] * 4


def test_a_whole_number_as_a_speed_cap_compiles_nothing(register):
    class Slow:
        def apply(self, scene, constraints):
            constraints.speed_cap = 5

    Drive(straight()).run(0.2)
    compiled = len(algorithm.solve.signatures)
    register("RULES", Slow)
    assert Drive(straight()).run(8).ego.speed == pytest.approx(5, abs=0.1)
    assert len(algorithm.solve.signatures) == compiled


class Altered:
    """The usual prediction, after `alter(tracks, boxes)`."""

    def __init__(self, road, alter):
        self.usual, self.alter = ConstantVelocity(road, Settings().prediction, 0.2, 15), alter

    def predict(self, observation):
        predicted = self.usual.predict(observation)
        return Occupancies(0.2, *self.alter(predicted.tracks, predicted.boxes))


def of_an_unknown_kind(tracks, boxes):
    tracks["kind"] = 9
    return tracks, boxes


def after_a_track_that_begins_later(tracks, boxes):
    tracks, boxes = np.repeat(tracks, 2), np.repeat(boxes, 2, axis=0)
    boxes["present"][::2, :5] = False
    return tracks, boxes


@pytest.mark.parametrize("alter", [of_an_unknown_kind, after_a_track_that_begins_later])
def test_a_parked_car_is_passed_however_a_predictor_lists_it(alter):
    road, parked = two_way(), actor("car", [(80, 0), (90, 0)], 0)
    scenario = Scenario("", road, (0, 5), (0, 200), actors=(parked,), time_limit_s=60)
    played = play(scenario, predictor=Altered(road, alter))
    assert played.outcome == "arrived" and not played.fallbacks


def test_a_predictor_may_write_over_what_it_returned():
    road, buffer = two_way(), np.zeros((1, 16), BOX)

    def into_the_buffer(tracks, boxes):
        buffer[: len(boxes)] = boxes
        return tracks, buffer[: len(boxes)]

    leader = actor("car", [(30, 0), (500, 0)], 6)
    scenario = Scenario("", road, (0, 5), (0, 100), actors=(leader,), time_limit_s=3)
    plans = play(scenario, predictor=Altered(road, into_the_buffer)).plans
    assert plans[0].occupancies.boxes["x"][0, 0] == pytest.approx(30, abs=0.5)


def paced(road, factor):
    """Expects everyone to go on at a multiple of their speed, from now on."""

    def alter(tracks, boxes):
        for name in "xy":
            boxes[name] = boxes[name][:, :1] + factor * (boxes[name] - boxes[name][:, :1])
            boxes[f"v{name}"][:, 1:] *= factor
        return tracks, boxes

    return Altered(road, alter)


@pytest.mark.parametrize(
    ("seconds_away", "factor", "usually_waits"), [(13, 2.5, False), (6.5, 0.3, True)]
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

    assert waits() == waits(predictor=paced(road, 1.0)) == usually_waits
    assert waits(predictor=paced(road, factor)) != usually_waits


def test_no_reason_of_a_drive_in_traffic_lasts_under_a_second():
    frames = play(shipped("1", 150, traffic=100)).frames
    shown = (re.sub(r" in \d+ m$", "", frame.plan.decision.reason) for frame in frames)
    *ticks, _ = (len([*same]) for _, same in itertools.groupby(shown))
    assert len(ticks) > 10 and min(ticks) >= 20
