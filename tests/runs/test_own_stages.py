import re
import shutil
import sys

import pytest

from carla_agent import DriveOptions, InputError, PlugInError, campaign, drive
from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run
from tests.runs import own_stages
from tests.runs.short import CHECKOUT, WAYPOINTS, rows_of, summary_of, write_route
from tests.runs.test_campaign import STRAIGHT_ROAD, cluster

HERE = "tests.runs.own_stages"
STAGES = ("agent", "predictor", "planner")
PRESSING = "class Mine:\n    def step(self, observation):\n        return [{}, 0, 0]\n"


@pytest.fixture
def run(tmp_path):
    bystander = "actors: [{kind: car, path: [[170, 129.5], [169, 129.5]], speed: 0}]"
    route = write_route(tmp_path / "short.yaml", bystander)
    flags = f"--route={route}", "--traffic=0", "--headless", f"--out={tmp_path / 'run'}"
    return lambda *more: main([*flags, *more])


@pytest.fixture(autouse=True)
def own_search_path(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())


def test_named_stages_drive_and_the_run_records_them(run, tmp_path, capsys):
    names = f"{HERE}:Slow", f"{HERE}:made_by_a_function", "examples.own_stages:FollowTheReference"
    assert run(*(f"--{stage}={name}" for stage, name in zip(STAGES, names, strict=True))) == 0
    summary, stored = summary_of(tmp_path / "run"), Run(tmp_path / "run")
    assert tuple(summary[stage] for stage in STAGES) == names
    assert all(name in summary["command"] for name in names) and summary["versions"]["planner"]
    assert stored.ego["speed_mps"].max() < 3.3 and len(stored.frame(9).plan.trajectory)
    assert f"Driven with the agent {names[0]}, the predictor" in capsys.readouterr().out


def test_an_object_is_recorded_by_its_class(tmp_path, short_route):
    options, predictor = DriveOptions(short_route, traffic=0), own_stages.GrowingBoxes()
    summary = drive(options, tmp_path, predictor=predictor)
    assert (summary.predictor, summary.agent) == ("examples.own_stages:GrowingBoxes", "")


def test_an_agent_with_no_plan_is_replayed_and_reported_and_spoils_no_trace(run, tmp_path):
    assert run(f"--agent={HERE}:Creeper", "--set=run.time_limit_s=3") == 1
    stored = Run(tmp_path / "run")
    assert (stored.summary.outcome, len(stored), len(stored.cycles)) == ("timeout", 61, 11)
    assert stored.frame(30).truth.road_users["x"].tolist() == [170]
    assert main(["replay", str(stored.path), "--at=2", f"--image={tmp_path / 'a.png'}"]) == 0
    assert main(["report", str(stored.path), f"--out={tmp_path / 'a.html'}"]) == 0


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Raising", r"raised ValueError: no luck \(.*own_stages.py, line \d+\), at 0.\d\d s"),
        ("Exiting", "raised SystemExit"),
        ("Unmakeable", "raised WorldError: no weights .* as it was made"),
        ("NotANumber", "failed at 0.00 s: .*finite"),
    ],
)
def test_a_fault_ends_the_drive_with_one_message(run, tmp_path, capsys, stage, name, words):
    assert run(f"--{stage}={HERE}:{name}") == 1
    said, summary = capsys.readouterr().err, Run(tmp_path / "run").summary
    assert re.match(f"The {stage} {HERE}:{name} {words}", summary.message)
    assert f"error: {summary.message}" in said and "Traceback" not in said
    assert (summary.outcome, summary.complete) == ("error", True)
    assert getattr(summary, stage) == f"{HERE}:{name}"


def test_a_program_gets_the_cause(tmp_path, short_route):
    with pytest.raises(PlugInError) as caught:
        drive(DriveOptions(short_route, traffic=0, planner=f"{HERE}:Raising"), tmp_path)
    assert isinstance(caught.value.__cause__, ValueError)


def test_an_object_that_returns_nan_is_named_once_and_the_car_brakes(tmp_path, short_route, caplog):
    options = DriveOptions(short_route, traffic=0, set="run.time_limit_s=2")
    assert drive(options, tmp_path, planner=own_stages.NotANumber()).outcome == "timeout"
    assert caplog.text.count("NotANumber.plan must return") == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mine", "write MODULE:NAME"),
        ("absent:Mine", "No module named 'absent'. Install it"),
        ("absent.py:Mine", "No such file"),
        ("typo.py:Mine", r"SyntaxError: .*typo.py, line 1"),
        ("needy.py:Mine", r"No module named 'lacking' \(.*needy.py, line 2\)"),
        (f"{HERE}:Creper", "Did you mean Creeper"),
        (f"{HERE}:AN_OBJECT", "name a class or a function"),
        (f"{HERE}:GrowingBoxes", "no method step"),
        (f"{HERE}:Demanding", "needs the argument weights"),
    ],
)
@pytest.mark.parametrize("command", [["--headless"], ["campaign", "--routes=2"]])
def test_what_cannot_be_loaded_is_refused_at_once(
    tmp_path, monkeypatch, capsys, command, name, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typo.py").write_text("def (")
    (tmp_path / "needy.py").write_text("\nimport lacking")
    assert main([*command, f"--agent={name}", "--out=out"]) == 2
    assert re.match(f"error: --agent {name}: .*{words}", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_in_a_campaign_on_a_folder_a_fault_costs_no_other_drive(tmp_path):
    (routes := tmp_path / "routes").mkdir()
    for length in (10, 20, 30):
        (routes / f"m{length}.yaml").write_text(WAYPOINTS.replace("160", str(130 + length)))
    (routes / "Strip.xodr").write_text(STRAIGHT_ROAD)
    for name in ("Strip", "lost"):
        (routes / f"{name}.yml").write_text(f"map: {name}.xodr\nwaypoints: [[10, 2], [40, 2]]")
    options = DriveOptions(routes, traffic=0, agent=f"{HERE}:Fussy", set="run.time_limit_s=1")
    results = campaign(options, tmp_path / "out", workers=1)
    endings = {own.route: (own.map, own.outcome) for own in results.values()}
    assert endings == {
        **dict.fromkeys(("m10", "m20"), ("Town01", "error")),
        "m30": ("Town01", "timeout"),
        "Strip": ("Strip", "timeout"),
        "lost": ("lost", "error"),
    }
    assert "ZeroDivisionError" in results["m10-seed0"].message
    assert f"--route {routes / 'm30.yaml'}" in results["m30-seed0"].command
    assert {row["agent"] for row in rows_of(tmp_path / "out/results.csv")} == {f"{HERE}:Fussy"}
    assert f"the agent {HERE}:Fussy" in (tmp_path / "out/report.md").read_text().replace("\\", "")


def test_a_folder_with_no_route_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no route file"):
        campaign(DriveOptions(tmp_path), tmp_path / "out")


def test_a_stage_does_not_join_a_stored_campaign_of_ours(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(CHECKOUT / "tests/promises/format_1", tmp_path / "copy"))
    words = "campaign --route=short.yaml --traffic=0 --set=run.time_limit_s=0.5 --out=campaign"
    assert main([*words.split(), "--seeds=2", f"--agent={HERE}:Creeper"]) == 2
    assert "with agent built in, not" in capsys.readouterr().err


def test_a_cluster_runs_each_version_of_a_file_that_it_lacks(tmp_path, short_route):
    pytest.importorskip("distributed")
    file = tmp_path / "pressing.py"
    options = DriveOptions(short_route, traffic=0, agent=f"{file}:Mine", set="run.time_limit_s=1")
    with cluster(tmp_path / "far") as (address, _):
        for throttle in (0.25, 0.5):
            file.write_text(PRESSING.format(throttle))
            campaign(options, tmp_path / str(throttle), scheduler=address)
            stored = Run(tmp_path / str(throttle) / "short-seed0")
            assert stored.frame(0).command.throttle == throttle
    with pytest.raises(InputError, match="holds a campaign with agent"):
        campaign(options, tmp_path / "0.25", seeds=2)


@pytest.mark.parametrize(
    ("stage", "name", "cycles"),
    [
        *(("predictor", name, 7) for name in ("Typed", "Learnt", "Tuned")),
        *(("agent", "ByPlace", 7), ("agent", "every_second", 3)),
    ],
)
def test_it_gets_only_the_arguments_that_are_meant_for_it(
    tmp_path, short_route, stage, name, cycles
):
    named = {stage: f"{HERE}:{name}"}
    summary = drive(
        DriveOptions(short_route, traffic=0, set="run.time_limit_s=2", **named), tmp_path
    )
    assert (summary.outcome, summary.planning_problems) == ("timeout", cycles)


def test_an_agent_that_would_ignore_a_predictor_is_refused(run, capsys):
    assert run(f"--agent={HERE}:Creeper", f"--predictor={HERE}:Typed") == 2
    assert "no argument `predictor`" in capsys.readouterr().err


def test_each_folder_has_its_own_files_of_one_name(tmp_path, short_route, monkeypatch):
    throttles = {".": 0.125, "first": 0.25, "second": 0.5}
    for folder, throttle in throttles.items():
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "gains.py").write_text(f"GAIN = {throttle}")
        (tmp_path / folder / "trial.py").write_text(
            "from gains import *\n" + PRESSING.format("GAIN")
        )
    monkeypatch.chdir(tmp_path)
    for number, folder in enumerate(["first", "second", ".", "first"]):
        name = "trial:Mine" if folder == "." else f"{folder}/trial.py:Mine"
        options = DriveOptions(short_route, traffic=0, agent=name, set="run.time_limit_s=0.1")
        (campaign if number == 1 else drive)(options, f"out/{number}")
        stored = Run(next(tmp_path.glob(f"out/{number}/**/setup.json")).parent)
        assert stored.frame(0).command.throttle == throttles[folder]


def test_a_route_on_another_map_may_join_but_none_may_change_its_map(tmp_path):
    (routes := tmp_path / "routes").mkdir()
    (routes / "Strip.xodr").write_text(STRAIGHT_ROAD)
    write_route(routes / "town.yaml")
    options = DriveOptions(routes, traffic=0, set="run.time_limit_s=0.1")
    assert list(campaign(options, tmp_path / "out")) == ["town-seed0"]
    (routes / "strip.yaml").write_text("map: Strip.xodr\nwaypoints: [[10, 2], [40, 2]]")
    assert list(campaign(options, tmp_path / "out")) == ["town-seed0", "strip-seed0"]
    (routes / "Strip.xodr").write_text(STRAIGHT_ROAD + "\n")
    with pytest.raises(InputError, match="holds a campaign with map"):
        campaign(options, tmp_path / "out")
    write_route(routes / "town.yml")
    with pytest.raises(InputError, match="a name of its own"):
        campaign(options, tmp_path / "out")
