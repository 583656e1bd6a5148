import random
import re

import pytest

from carla_agent._commonroad.problem import convert
from carla_agent._commonroad.reading import read_scenario
from carla_agent._core.errors import InputError
from tests.common_road.made_up import Made, goal, rectangle, tag

MADE = Made().fork(tag("trafficLightRef", ref=60)).light(60, ("red", 10), ("green", 10))
MADE.moving(10, 20, 0, 5.0, 4).parked(11, 100, 0).problem(goal(30, 100, rectangle(9, 3, 60, 0)))
TEXT = MADE.text


def loaded(path):
    scenario, problems = read_scenario(path)
    problem = convert(scenario, next(iter(problems.planning_problem_dict.values())))
    tables = (problem.road.tables.points, problem.obstacles.occupancies.boxes, problem.holds)
    return problem.ego, problem.goals, [table.tolist() for table in tables]


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("UTF-8", "UTF-16").encode("utf-16-be"),
        TEXT.replace("\n", "\r\n\r\n\t").encode(),
        ("\n\n" + TEXT).encode(),
        re.sub(r">([^<\n]+)<", r">\n\t\1 \n<", TEXT).encode(),
        TEXT.replace(">100<", ">1e2<").replace(">100.0000<", ">1e2<").encode(),
        TEXT.replace("</y>", "</y><z>1.5</z>").encode(),
        TEXT.replace("<x>", "<!-- é --><x>").encode("cp1252"),
    ],
    ids=["BOM", "UTF-16", "no BOM", "CRLF", "blank", "padded", "1e2", "z", "ANSI comments"],
)
def test_a_file_means_the_same_however_it_is_saved(tmp_path, saved):
    (path := tmp_path / "Straße 1.xml").write_bytes(saved)
    assert loaded(path) == loaded(MADE.write(tmp_path / "plain.xml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("<routes/>", "not 'commonRoad'"),
        (TEXT[:2000], "cut short"),
        (Made().two_lanes().text, "has no planning problem"),
        (TEXT.replace("2020a", "2017a"), "line 2: format '2017a' is not read"),
        (TEXT.replace("-10.0000", "-10,5", 1), r"line 4: <x> holds '-10,5'. Write a decimal point"),
        (TEXT.replace("-10.0000", "nan", 1), "line 4: <x> holds 'nan'"),
        (TEXT.replace(">100<", ">99.5<"), "whole number of time steps"),
        (TEXT.replace("<x>-10.0000</x>", "", 1), "line 4: <point> cannot be read: a part"),
        (TEXT.replace('timeStepSize="0.1"', 'timeStepSize="0"'), "timeStepSize is 0"),
        (TEXT.replace("150.0000", "9e7"), "the limit is 2000 km"),
        (Made().two_lanes().problem(goal(3, 5), step=5).text, "has no goal within"),
        (Made().problem(goal(3, 5)).text, "no lanelet"),
        (TEXT.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_bad_file_gets_its_cause(tmp_path, text, message):
    (path := tmp_path / "bad.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        loaded(path)


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_is_read_or_refused(tmp_path):
    rng, lines, refused = random.Random(5), TEXT.splitlines(), 0
    for _ in range(150):
        damaged, at = list(lines), rng.randrange(len(lines))
        value = rng.choice(["", "0", "-1", "1e7", "x", "3", "1e-9"])
        damaged[at] = rng.choice(
            [
                re.sub(r"<(\w+)>[^<]*</\1>", "", lines[at]),
                re.sub(r">[^<]+<", f">{value}<", lines[at]),
                re.sub(r'"[^"]*"', f'"{value}"', lines[at], count=1),
            ]
        )
        (path := tmp_path / "damaged.xml").write_text("\n".join(damaged))
        try:
            loaded(path)
        except InputError:
            refused += 1
    assert 20 < refused < 130
