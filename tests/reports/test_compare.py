import csv
import json
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from carla_agent import DriveOptions, campaign
from carla_agent._cli.main import main
from carla_agent._evaluation.reports.intervals import bounded_difference_interval, mean_interval
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._io.run_folder.summary import InfractionEntry, Score, Summary
from carla_agent._io.run_folder.writer import write_summary
from tests.runs.short import CHECKOUT, write_route

CRASH = InfractionEntry(kind="collision", t_s=12.0, x_m=0, y_m=0, at_fault=True)


def stored(path, times, conditions=None, route="digest", **more):
    """A campaign with a drive for each seed of `times`; None is a collision."""
    names = {seed: f"a-seed{seed}" for seed in times}
    for seed, time in times.items():
        (path / names[seed]).mkdir(parents=True)
        points = 100 if time else 30
        score = Score(rules="", route_completion=points, infraction_penalty=1, driving_score=points)
        keys = {"world": "embedded", "map": "Town01", "route": "a", "route_length_m": 100} | more
        keys |= {"outcome": "arrived"} if time else {"outcome": "collision", "infractions": [CRASH]}
        keys |= {"complete": True, "planning_problems": 9, "score": score}
        write_summary(path / names[seed], Summary(seed=seed, sim_time_s=time or 12, **keys))
    drives = dict.fromkeys(names.values(), route)
    manifest = {"format": 1, "conditions": conditions or {}, "drives": drives}
    (path / "campaign.json").write_text(json.dumps(manifest))
    return str(path)


@pytest.fixture
def pair(tmp_path):
    ours = stored(
        tmp_path / "ours", {0: 10, 1: 20, 2: 30, 3: 40, 4: None, 5: 9}, {"a": 1, "b": True}
    )
    times = {0: 11, 1: 23, 2: 32, 3: None, 4: None, 6: 5}
    return ours, stored(tmp_path / "my $x$ <b>", times, {"a": 1, "b": False, "c": None})


def compared(capsys, *words):
    assert main(["compare", *words]) == 0
    return capsys.readouterr().out


def test_only_shared_drives_are_paired(pair, capsys):
    result = json.loads(compared(capsys, *pair, "--format=json"))
    rows = {row["figure"]: row for row in result["rows"]}
    clean, time = rows["clean"], rows["time_s"]
    assert (clean["pairs"], clean["baseline_mean"], clean["difference"]) == (5, 80, -20)
    assert (time["pairs"], time["difference"]) == (3, 2)
    interval = stats.ttest_rel([11, 23, 32], [10, 20, 30]).confidence_interval()
    assert (time["low"], time["high"]) == pytest.approx(interval)
    assert (rows["forced_braking"]["pairs"], rows["forced_braking"]["difference"]) == (0, None)
    assert [list(row.values()) for row in result["settings"]] == [
        ["b", "true", "false"],
        ["c", None, "null"],
    ]
    (failure,) = result["failures"]
    assert shlex.split(failure["command"])[3:] == ["replay", f"{pair[1]}/a-seed3", "--at", "7"]
    assert "Left out, as not finished in all: 1 of ours" in result["notes"][-1]


@pytest.mark.parametrize("ending", ["txt", "md", "tex", "html", "csv", "svg", "pdf"])
def test_each_format_is_written_and_the_same_twice(pair, tmp_path, capsys, ending):
    third = stored(tmp_path / "third", {0: 10, 3: 50})
    files = [tmp_path / f"{name}.{ending}" for name in "ab"]
    for file in files:
        compared(capsys, *pair, third, f"--out={file}")
    data = files[0].read_bytes()
    assert data == files[1].read_bytes()
    if ending == "pdf":
        assert data.startswith(b"%PDF") and b"/Type3" not in data
    elif ending == "csv":
        assert {row["campaign"] for row in csv.DictReader(data.decode().splitlines())} == {
            *("third", "my $x$ <b>")
        }
    else:
        assert b"2 shared drives, embedded simulator" in data
    if ending == "svg":
        assert ElementTree.fromstring(data).tag.endswith("svg")
    assert ending != "html" or (b"<svg" in data and b"&lt;b&gt;</th>" in data)


@pytest.mark.parametrize(
    "other", [{"route": "another"}, {"map": "Town02"}, {"times": {77: 1}}], ids=str
)
def test_campaigns_with_other_routes_maps_or_seeds_share_nothing(pair, tmp_path, capsys, other):
    assert main(["compare", pair[0], stored(tmp_path / "c", **{"times": {0: 10}} | other)]) == 2
    assert "share no finished drive" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", ["{0}", "{0} {0}", "{0} {0}/a-seed0", "{0} absent", "{0} {1} --format=pdf"]
)
def test_bad_input_exits_with_2(pair, words):
    assert main(["compare", *(word.format(*pair) for word in words.split())]) == 2


def test_a_campaign_of_the_first_release_is_compared_with_a_new_one(tmp_path, capsys):
    old = CHECKOUT / "tests/promises/format_1"
    options = DriveOptions(old / "short.yaml", traffic=0, set="run.time_limit_s=0.5")
    campaign(options, tmp_path / "new")
    said = compared(capsys, str(old / "campaign"), str(tmp_path / "new"))
    assert "1 shared drive," in said and "decision.headway_s" in said


def test_the_replay_command_of_a_failure_works(tmp_path, capsys):
    route = write_route(tmp_path / "short.yaml")
    for name, limit in (("long", 60), ("short", 1)):
        campaign(DriveOptions(route, traffic=0, set=f"run.time_limit_s={limit}"), tmp_path / name)
    said = compared(capsys, str(tmp_path / "long"), str(tmp_path / "short"), "--format=json")
    words = shlex.split(json.loads(said)["failures"][0]["command"])[3:]
    assert main([*words, f"--image={tmp_path / 'a.png'}"]) == 0


@pytest.mark.parametrize("count", [2, 3, 4, 5, 30, 2001])
def test_students_interval_is_scipys(count):
    values = np.random.default_rng(count).normal(1, 2, count).tolist()
    assert mean_interval(values) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


@pytest.mark.parametrize(("better", "worse"), [(0.0, 0.02), (0.05, 0.15), (0.3, 0.3)])
def test_the_interval_for_shares_covers_the_truth(better, worse):
    draws = np.random.default_rng(0).choice(
        [100.0, -100.0, 0.0], (1000, 40), p=[better, worse, 1 - better - worse]
    )
    low, high = np.array([bounded_difference_interval(row) for row in draws.tolist()]).T
    assert ((low <= 100 * (better - worse)) & (100 * (better - worse) <= high)).mean() > 0.93


def test_a_drive_that_never_began_is_a_failure_and_not_a_safe_one(pair, tmp_path, capsys):
    broken = stored(tmp_path / "broken", {0: None})
    failed = {"outcome": "error", "infractions": (), "planning_problems": 0}
    folder = tmp_path / "broken/a-seed0"
    write_summary(folder, read_summary(folder).model_copy(update=failed))
    rows = json.loads(compared(capsys, pair[0], broken, "--format=json"))["rows"]
    differences = {row["figure"]: row["difference"] for row in rows}
    assert [differences[key] for key in ("clean", "at_fault_collision", "red_light")] == [
        -100,
        None,
        None,
    ]
