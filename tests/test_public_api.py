"""Programs written against these names keep working: add to the list, never remove."""

import ast
import importlib.util
from pathlib import Path

import pytest

import carla_agent
from tests.runs.short import CHECKOUT

RELEASED = """
    Agent BOX BasicAgent Command Decision DriveOptions EgoState Failure Goal GoalDecider InputError
    Kind Lanelet Light Neighbour Observation Obstacle Occupancies Planner Predictor ROAD_USER
    RoadNetwork RoutePlanner STATE Settings Span Start TRACK Vehicle WorldError drive load_map
    load_settings straight_on PlugInError campaign
"""


@pytest.mark.parametrize("name", RELEASED.split())
def test_a_public_name_loads_and_is_documented(name):
    if name == "BasicAgent" and not importlib.util.find_spec("carla"):
        pytest.skip("the carla package is not installed")
    assert getattr(carla_agent, name) is not None
    assert f"`{name}" in (CHECKOUT / "docs" / "api.md").read_text(encoding="utf-8")


def test_nothing_else_is_public_and_type_checkers_see_the_same_names():
    package = Path(carla_agent.__file__)
    nodes = ast.walk(ast.parse(package.read_text(encoding="utf-8")))
    typed = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    assert set(carla_agent.__all__) == typed - {"__version__"} == set(RELEASED.split())
    files = {path.name for path in package.parent.iterdir() if path.name[0] != "_"}
    assert files == {"gym.py", "leaderboard_agent.py", "py.typed"}
