"""Making room, telling a blockage from a wait, and getting unstuck, in the embedded world."""

from dataclasses import replace

import numpy as np
import pytest

from carla_agent import Agent, Command, Observation, RoutePlanner, Settings, Vehicle
from carla_agent._core.observation import ROAD_USER
from carla_agent._road.network import Place
from carla_agent._worlds.embedded.car import Car
from tests.behaviour.scenes import two_way
from tests.roads import crossroads, motorway
from tests.scenarios import Scenario, actor, play


def standing(kind, x, y=0.0):
    return actor(kind, [(x, y), (x + 1, y)])


def on_the_street(*actors, end=200, **more):
    return play(Scenario("", two_way(), (0, 60), (0, end), actors=actors, **more))


def test_the_lane_is_left_to_an_emergency_vehicle():
    road, siren = motorway(2, 1, 600.0), actor("emergency", [(5, 0), (900, 0)], [(0, 0), (8, 24)])
    ends = (road["0 0"], 50), (road["0 0"], 500)
    result = play(Scenario("", road, *ends, actors=(siren,)))
    assert result.clean, result.story()
    assert result.ego("y").max() > 3.5 and abs(result.ego("y")[-1]) < 0.5


def test_with_no_other_lane_the_car_slows_at_the_kerb_until_it_is_by():
    result = on_the_street(actor("emergency", [(0, 0), (40, 0), (55, 2.4), (600, 2.4)], 11))
    assert result.clean and result.ego("y").min() < -0.7
    assert "making room for emergency vehicle 1" in result.story()
    assert result.ego("speed")[:140].max() < 3.2


def test_an_emergency_vehicle_that_stands_is_passed_and_then_forgotten():
    result = on_the_street(standing("emergency", 100))
    assert result.clean and "making room" not in result.story()


def test_the_car_keeps_aside_and_its_speed_for_those_who_come_over_the_line():
    over = [actor("car", [(x, 1.9), (-500, 1.9)], 8) for x in (160, 190, 220)]
    result = on_the_street(*over)
    assert result.clean and "making room for car" in result.story()
    assert result.ego("y").min() < -0.6 and result.ego("speed")[100:220].min() > 8


def test_a_slow_bicycle_is_passed_over_a_solid_line_and_a_quick_one_is_not():
    def furthest_aside(speed):
        bicycle = actor("bicycle", [(85, -0.5), (590, -0.5)], speed)
        scenario = Scenario("", two_way(may_cross=False), (0, 60), (0, 230), actors=(bicycle,))
        return play(scenario).ego("y").max()

    assert furthest_aside(2.5) > 1.5 and furthest_aside(6.0) < 0.7


def test_a_pass_fits_between_an_obstacle_and_a_row_of_parked_cars():
    row = [standing("scenery", x, 5.7) for x in range(84, 125, 6)]
    assert on_the_street(standing("truck", 100), *row, time_limit_s=45).clean


@pytest.mark.parametrize(("aside", "passes"), [(-1.1, True), (0.0, False)])
def test_before_a_junction_what_stands_well_aside_is_no_queue(aside, passes):
    road = crossroads()
    cars = [actor("car", [(2 - aside, y), (2 - aside, y + 1)]) for y in (-50, -42)]
    waiting = [actor("car", [(2, y), (2, y + 1)]) for y in (-21, -14)]
    ends = (road["S in"], 20), (road["N out"], 30)
    result = play(Scenario("", road, *ends, actors=(*cars, *waiting), time_limit_s=25))
    assert not result.infractions and (result.ego("y").max() > -40) == passes


def test_a_program_that_does_not_pass_the_gear_on_does_not_drive_into_the_obstacle(monkeypatch):
    step = Agent.step
    monkeypatch.setattr(Agent, "step", lambda *given: replace(step(*given), reverse=False))
    result = on_the_street(standing("truck", 66.5), time_limit_s=30)
    assert "backing up" in result.story() and not result.infractions
    assert np.ptp(result.ego("x")) < 0.3


def test_backing_up_that_opened_no_way_is_tried_again_after_a_long_wait(monkeypatch):
    step = Agent.step

    def held_at_first(agent, seen):
        command = step(agent, seen)
        return command if seen.time > 12 or seen.ego.x > 59.7 else Command(brake=1.0)

    monkeypatch.setattr(Agent, "step", held_at_first)
    road, truck = motorway(2, 1, 300.0), standing("truck", 66.3)
    ends = (road["0 0"], 60), (road["0 0"], 200)
    result = play(Scenario("", road, *ends, actors=(truck,), time_limit_s=60))
    assert result.clean, result.story()


def test_behind_a_blocker_the_car_closes_up_until_its_tail_is_well_off_the_lights_line():
    road = crossroads({"S": "light"})
    blocker = actor("car", [(2, 3.4), (2, 4.4)])
    ends = (road["S in"], 80), (road["N out"], 30)
    result = play(Scenario("", road, *ends, actors=(blocker,), time_limit_s=40))
    inside = (result.ego("speed") < 0.05) & (result.ego("y") > -10)
    assert inside.any() and result.ego("y")[inside].min() - 2.45 > -10 + 2.5


def test_a_car_that_has_rolled_past_its_destination_backs_up_to_it():
    road, settings = two_way(), Settings()
    agent = Agent(road, Vehicle(), RoutePlanner(road).plan([Place(0, 60), Place(0, 100)]), settings)
    car, nobody = Car(Vehicle(), settings.embedded, 106.0, 0.0, 0.0), np.zeros(0, ROAD_USER)
    for tick in range(300):
        car.step(agent.step(Observation(tick / 20, car.state, nobody, np.zeros(0, np.int8))))
    assert car.state.x == pytest.approx(100, abs=1) and abs(car.state.speed) < 0.05
