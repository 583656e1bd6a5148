import math
import random

import pytest
from commonroad.scenario_definition.protobuf_format.generated_scripts import commonroad_pb2

from carla_agent._commonroad.problem import convert
from carla_agent._commonroad.reading import read_scenario
from carla_agent._core.errors import InputError
from tests.common_road.made_up import Made, circle, goal, tag
from tests.common_road.test_command import SCENARIOS
from tests.common_road.test_reading import MADE, TEXT

SIGNED = Made().fork(tag("trafficSignRef", ref=50)).speed_sign(50, 8.3)
SIGNED.parked(11, 60, 0, circle(1, 2, 0)).problem(goal(30, 30))


def meaning(path):
    scenario, problems = read_scenario(path)
    problem = convert(scenario, next(iter(problems.planning_problem_dict.values())))
    road, boxes = problem.road.tables, problem.obstacles.occupancies.boxes
    tables = [
        table.tobytes() for table in (road.points["x"], road.lanes["speed_limit"], boxes["x"])
    ]
    return problem.ego, problem.goals, problem.area, problem.holds.tolist(), tables, scenario.tags


def edited(path, made, edit):
    message = commonroad_pb2.CommonRoad.FromString(made.write(path).read_bytes())
    edit(message)
    path.write_bytes(message.SerializePartialToString())
    return path


@pytest.mark.parametrize("made", [*SCENARIOS.values(), SIGNED], ids=[*SCENARIOS, "signed"])
def test_it_means_the_same_as_xml(tmp_path, made):
    assert meaning(made.write(tmp_path / "a.pb")) == meaning(made.write(tmp_path / "a.xml"))


def test_an_unknown_sign_is_no_speed_limit(tmp_path):
    def forget_the_code(message):
        message.traffic_signs[0].traffic_sign_elements[0].ClearField("germany_element_id")

    scenario, _ = read_scenario(edited(tmp_path / "a.pb", SIGNED, forget_the_code))
    assert scenario.lanelet_network.traffic_signs[0].traffic_sign_elements == []


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.Clear(), "is empty"),
        (lambda m: m.ClearField("planning_problems"), "has no planning problem"),
        (lambda m: setattr(m.information, "common_road_version", "3.0"), "format '3.0' is not"),
        (
            lambda m: m.lanelets[1].left_bound.points[0].ClearField("x"),
            r"lacks lanelets\[1\].left_bound.points\[0\].x",
        ),
        (
            lambda m: setattr(m.static_obstacles[0].initial_state.point, "y", math.nan),
            r"static_obstacles\[0\].initial_state.point.y is nan",
        ),
        (lambda m: m.lanelets[0].left_bound.ClearField("points"), "scenario cannot be read"),
    ],
)
def test_a_bad_file_gets_its_cause(tmp_path, edit, words):
    with pytest.raises(InputError, match=f"bad.pb.*{words}"):
        read_scenario(edited(tmp_path / "bad.pb", MADE, edit))


def test_xml_under_the_wrong_name_is_refused(tmp_path):
    (path := tmp_path / "a.pb").write_text(TEXT)
    with pytest.raises(InputError, match="no CommonRoad scenario in protobuf"):
        read_scenario(path)


@pytest.mark.filterwarnings("ignore")
def test_a_file_is_refused_if_cut_short_and_read_or_refused_if_damaged(tmp_path):
    rng, path, refused = random.Random(5), tmp_path / "a.pb", 0
    data = MADE.write(path).read_bytes()
    for _ in range(60):
        at = rng.randrange(len(data))
        path.write_bytes(data[:at])
        with pytest.raises(InputError):
            read_scenario(path)
        path.write_bytes(data[:at] + rng.randbytes(1) + data[at + 1 :])
        try:
            meaning(path)
        except InputError:
            refused += 1
    assert 10 < refused < 55
