"""The command, with the official checker as the judge where it is installed."""

import json
import math

import numpy as np
import pytest

from carla_agent._cli.main import main
from carla_agent._commonroad.job import has_checker
from carla_agent._commonroad.table_one import stored_table_one
from tests.common_road.made_up import (
    Made,
    between,
    circle,
    goal,
    on_lanelet,
    overtaking,
    rectangle,
    tag,
)
from tests.runs.short import rows_of


def tight_corner():
    """A car whose centre follows the lane's leaves the road."""
    turn = [(20 + 5 * math.sin(a), 5 * math.cos(a) - 5) for a in np.linspace(0, math.pi / 2, 9)]
    before, after = [(x, 0) for x in range(-10, 20)], [(25, -y) for y in range(6, 60)]
    made = Made().lanelet(1, [*before, *turn, *after], width=2.8)
    return made.problem(goal(90, 100, rectangle(2.5, 20, 25, -25)), speed=6.0)


def beside_a_bicycle():
    made = Made().lanelet(1, [(-10, 0), (200, 0)], width=4.6)
    made.moving(10, 20, -1.9, 3.0, 60, kind="bicycle", shape=rectangle(1.8, 0.6))
    return made.problem(goal(55, 60, rectangle(20, 4, 65, 0)))


SCENARIOS = {
    "overtaking": overtaking(),
    "old_format": overtaking("2018b"),
    "tight_corner": tight_corner(),
    "bicycle": beside_a_bicycle(),
    "turn_after_red": Made()
    .fork(tag("trafficLightRef", ref=60))
    .light(60, ("red", 40), ("green", 200))
    .problem(goal(60, 120, on_lanelet(4))),
    "set_based": Made()
    .two_lanes()
    .uncertain(10, 35, 0, [(between("time", 1, 50), rectangle(20, 3, 42, 0))])
    .problem(goal(45, 50, circle(6, 52, 3.5))),
    "sudden_change": Made().two_lanes().problem(goal(14, 15, on_lanelet(2)), speed=20.0),
}


def run(folder, scenarios, *more):
    for name, made in scenarios.items():
        made.write(folder / f"{name}.xml")
    status = main(["commonroad", str(folder), "--out", str(folder / "out"), "--workers=1", *more])
    return status, {row["scenario"]: row for row in rows_of(folder / "out" / "results.csv")}


@pytest.mark.parametrize("planner", ["optimization", "primitives", "primitives-standalone"])
def test_the_official_checker_accepts_each_solution(tmp_path, planner):
    if not has_checker():
        pytest.skip("the official checker is not installed")
    status, rows = run(tmp_path, SCENARIOS, f"--planner={planner}")
    found = {name: (row["solved"], row["valid"], row["reason"]) for name, row in rows.items()}
    assert status == 0 and found == dict.fromkeys(SCENARIOS, ("true", "true", ""))
    assert stored_table_one([tmp_path / "out"]).rows[0][-4:-1] == [100, 0, 100]
    if planner != "primitives-standalone":  # which knows no rule
        assert {row["lawful"] for row in rows.values()} == {"true"}
    assert {file.stem for file in (tmp_path / "out" / "solutions").iterdir()} == set(SCENARIOS)


def test_a_file_that_fails_costs_only_its_own_row(tmp_path, capsys):
    (tmp_path / "no_scenario.xml").write_text("<routes/>")
    (tmp_path / "cut.pb").write_bytes(overtaking().write(tmp_path / "good.PB").read_bytes()[:999])
    scenarios = {
        "good": overtaking(),
        "hurried": Made().two_lanes().problem(goal(40, 40, rectangle(20, 3, 75, 0))),
        "no_problem": Made().two_lanes(),
        "crashed": Made().two_lanes().parked(10, 1, 0).problem(goal(20, 30)),
        "too_far": Made().two_lanes().problem(goal(5, 10, rectangle(5, 3, 150, 0))),
    }
    status, rows = run(tmp_path, scenarios, "--no-check", "--pictures")
    assert status == 2
    assert [name for name in rows if rows[name]["solved"] == "true"] == [
        "good",
        "good~2",
        "hurried",
    ]
    assert [rows[name]["lawful"] for name in ("good", "hurried", "too_far")] == [
        "true",
        "false",
        "",
    ]
    assert rows["hurried"]["broken_rules"].startswith("speed_limit by 3.")
    assert "cut.pb is damaged" in rows["cut"]["reason"]
    assert "starts in a collision with obstacle 10" in rows["crashed"]["reason"]
    assert "no corridor" in rows["too_far"]["reason"]
    assert "planning problem" in rows["no_problem"]["reason"]
    assert (tmp_path / "out" / "pictures" / "good.png").read_bytes().startswith(b"\x89PNG")
    assert "Table I" in capsys.readouterr().out

    assert main(["report", str(tmp_path / "out"), "--format=markdown"]) == 0
    assert "| overall" in capsys.readouterr().out
    assert main(["report", str(tmp_path / "out"), "--format=json"]) == 0
    overall = json.loads(capsys.readouterr().out)["rows"][0]
    shares = [overall[f"optimization_{key}_percent"] for key in ("solved", "collisions", "valid")]
    assert shares[0] > 0 and shares[1:] == [None, None]
    assert main(["commonroad", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
