"""Campaigns, with real worker processes and a real dask cluster on loopback."""

import contextlib
import errno
import json
import multiprocessing
import os
import re
import shlex
import shutil
import signal
import socket
import sys
import tempfile
from dataclasses import replace

import pytest

from carla_agent._cli.main import main
from carla_agent._core.errors import InputError, WorldError
from carla_agent._core.script import ScriptedActor
from carla_agent._evaluation.reports.intervals import count_interval, score_interval, share_interval
from carla_agent._io.run_folder import layout, writer
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs.campaign import store, work
from carla_agent._runs.campaign.campaign import Campaign
from carla_agent._runs.campaign.jobs import campaign_jobs
from carla_agent._runs.options import DriveOptions
from tests.runs.short import CHECKOUT, rows_of, running, summary_of, wait_for

SHORT = ["--traffic=20", "--set=run.time_limit_s=4"]
NAMES = [f"random-seed{seed}" for seed in (3, 4, 5)]
STRAIGHT_ROAD = """<OpenDRIVE><header/><road id="1" length="300" junction="-1">
<planView><geometry s="0" x="0" y="0" hdg="0" length="300"><line/></geometry></planView>
<lanes><laneSection s="0"><center><lane id="0" type="none"/></center><right>
<lane id="-1" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/></lane>
</right></laneSection></lanes></road></OpenDRIVE>"""


def campaign(out, *words):
    return main(["campaign", "--out", str(out), *map(str, words)])


def random_routes(out, *words, count=3):
    return campaign(out, "--routes", count, "--seed=3", *SHORT, *words)


def traces(out):
    return {path.parent.name: path.read_bytes() for path in out.glob("*/trace.csv")}


def leaderboard_file(path, routes):
    """`routes` maps an id to its town and its two (x, y)."""
    text = "".join(
        f'<route id="{id}" town="{town}">'
        + "".join(f'<waypoint x="{x}" y="{y}" z="0" yaw="0"/>' for x, y in points)
        + "</route>"
        for id, (town, *points) in routes.items()
    )
    path.write_text(f"<routes>{text}</routes>")
    return path


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """Three random routes, driven by two workers."""
    out = tmp_path_factory.mktemp("campaign")
    assert random_routes(out, "--workers=2") == 0
    return out


@pytest.fixture
def copy(done, tmp_path):
    return shutil.copytree(done, tmp_path / "copy")


def test_results_have_a_row_and_a_folder_for_each_route(done):
    rows = rows_of(done / "results.csv")
    assert [row["run"] for row in rows] == NAMES
    assert len({row["route_length_m"] for row in rows}) == 3
    for row in rows:
        run = Run(done / row["run"])
        assert (row["outcome"], row["collisions"], len(run)) == ("timeout", "0", 81)
        assert float(row["distance_m"]) == run.summary.distance_m


def test_the_report_gives_the_command_that_repeats_a_failure(copy, tmp_path, capsys):
    assert random_routes(copy) == 0
    lines = capsys.readouterr().out.splitlines()
    kilometres = sum(summary_of(copy / name)["distance_m"] for name in NAMES) / 1000
    at_fault = next(line for line in lines if line.startswith("collisions at fault"))
    assert float(at_fault.split()[-1]) == pytest.approx(3.689 / kilometres, rel=1e-3)
    command = next(line for line in lines if line.startswith(NAMES[1])).partition("carla_agent")[2]
    assert main([*shlex.split(command), "--headless", "--out", str(tmp_path / "again")]) == 1
    assert traces(tmp_path)["again"] == traces(copy)[NAMES[1]]


def test_forced_braking_is_counted_and_makes_a_drive_fail(copy, capsys):
    forced = {"kind": "forced_braking", "t_s": 1.0, "x_m": 0.0, "y_m": 0.0, "at_fault": True}
    for name, infractions in zip(NAMES, ([forced] * 2, []), strict=False):
        summary = summary_of(copy / name) | {"outcome": "arrived", "infractions": infractions}
        (copy / name / "summary.json").write_text(json.dumps(summary))
    assert [Run(copy / name).summary.clean for name in NAMES[:2]] == [False, True]
    assert random_routes(copy) == 0
    assert re.search(r"^forced others to brake +2 ", capsys.readouterr().out, re.MULTILINE)
    assert main(["report", str(copy), "--out", str(copy / "report.csv")]) == 0
    for file in ("results.csv", "report.csv"):
        assert [row["forced_braking"] for row in rows_of(copy / file)] == ["2", "0", "0"]


def test_a_second_start_drives_only_what_is_missing_or_crashed(done, copy):
    shutil.rmtree(copy / NAMES[0])
    crashed = summary_of(copy / NAMES[2]) | {"outcome": "error"}
    (copy / NAMES[2] / "summary.json").write_text(json.dumps(crashed))
    (copy / NAMES[1] / "mark").touch()
    assert random_routes(copy, "--workers=1") == 0
    assert (copy / NAMES[1] / "mark").exists()
    assert traces(copy) == traces(done)
    assert [row["outcome"] for row in rows_of(copy / "results.csv")] == ["timeout"] * 3


DAMAGE = {
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-3]),
    "a line short": lambda file: file.write_bytes(
        b"".join(file.read_bytes().splitlines(True)[:-1])
    ),
}


@pytest.mark.parametrize("name", layout.FILES)
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_run_with_a_damaged_file_is_not_done(copy, name, damage):
    assert store.is_done(store.stored_drive(copy / NAMES[0]))
    DAMAGE[damage](copy / NAMES[0] / name)
    with pytest.raises(store.DamagedError):
        store.stored_drive(copy / NAMES[0])


def test_damaged_runs_are_driven_again_or_left_out(done, copy, capsys):
    (copy / NAMES[0] / "mine").touch()
    for file in (*(copy / NAMES[0]).iterdir(), copy / NAMES[2] / "cycles.csv"):
        file.write_bytes(b"")
    assert random_routes(copy, count=2) == 0
    said = capsys.readouterr().err
    assert f"{NAMES[0]} is driven again" in said and f"{NAMES[2]} is left out" in said
    assert [row["run"] for row in rows_of(copy / "results.csv")] == NAMES[:2]
    assert traces(copy) == traces(done) and (copy / NAMES[0] / "mine").exists()


def test_a_run_of_a_newer_format_is_not_taken_for_damaged(copy, capsys):
    (copy / NAMES[1] / "summary.json").write_text('{"format": 2}')
    assert random_routes(copy) == 2
    assert "newer format" in capsys.readouterr().err


@pytest.mark.parametrize(
    "failing", [(tempfile, "mkdtemp"), (writer, "encode_road"), (writer.RunWriter, "_append")]
)
def test_a_full_temporary_folder_ends_the_campaign_and_is_named(monkeypatch, tmp_path, failing):
    def refuse(*_):
        with writer.writing(tmp_path):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(*failing, refuse)
    ((name, job),) = campaign_jobs(DriveOptions("1", traffic=0)).items()
    with pytest.raises(WorldError, match=re.escape(f"temporary folder {tmp_path}")):
        work.work(work.Task(name, job, None))


def test_more_seeds_join_the_results_in_their_order(copy, capsys):
    assert random_routes(copy, "--seed=10", count=1) == 0
    assert [row["run"] for row in rows_of(copy / "results.csv")] == [*NAMES, "random-seed10"]
    assert re.search(r"^drives +4 ", capsys.readouterr().out, re.MULTILINE)
    assert main(["report", str(copy), "--format=json"]) == 0
    assert [row["seed"] for row in json.loads(capsys.readouterr().out)["rows"]] == [3, 4, 5, 10]


def test_a_campaign_with_no_finished_drive_takes_other_conditions(tmp_path):
    with Campaign(campaign_jobs(DriveOptions("1", traffic=1)), tmp_path):
        pass
    with Campaign(campaign_jobs(DriveOptions("2", traffic=2)), tmp_path) as corrected:
        assert list(corrected.left) == ["route_2-seed0"]
    manifest = json.loads((tmp_path / "campaign.json").read_text())
    assert (manifest["conditions"]["traffic"], [*manifest["drives"]]) == (2, ["route_2-seed0"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [("--traffic=21", "traffic 20, not 21"), ("--set=cycle.horizon_s=4", "cycle.horizon_s 3.0")],
)
def test_other_conditions_are_kept_out_of_a_campaign(copy, capsys, change, cause):
    assert random_routes(copy, change) == 2
    assert cause in capsys.readouterr().err


def test_a_folder_serves_one_campaign_at_a_time(tmp_path):
    jobs = campaign_jobs(DriveOptions("1"))
    with Campaign(jobs, tmp_path), pytest.raises(InputError, match="is running"):
        Campaign(jobs, tmp_path).__enter__()


@pytest.mark.parametrize(
    "words",
    [
        "--routes 0",
        "--routes 1000000",
        "--routes absent.xml",
        "--routes 2 --seeds 2",
        "--routes 2 --workers 0",
        "--routes 2 --map Town09",
        "--routes 2 --traffic 9000",
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, words):
    assert campaign(tmp_path / "out", *words.split()) == 2
    assert not (tmp_path / "out").exists()


class Poison:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (3,)


def test_dead_workers_and_crashed_drives_lose_nothing_else(done, tmp_path, caplog):
    jobs = campaign_jobs(DriveOptions("random", seed=3, traffic=20, set=("run.time_limit_s=4",)), 3)
    first, second = jobs[NAMES[0]], jobs[NAMES[1]]
    jobs = {
        "deadly": replace(first, request=replace(first.request, notes=(Poison(),))),
        "crashing": replace(
            second, request=replace(second.request, actors=(ScriptedActor(None, (), ()),))
        ),
        NAMES[2]: jobs[NAMES[2]],
    }
    with Campaign(jobs, tmp_path) as driven:
        results = dict(driven.drive(workers=1))
    assert results["deadly"].message == "its worker crashed (exit status 3)"
    assert caplog.text.count("deadly: its worker crashed (exit status 3). Trying once more.") == 1
    assert results["crashing"].message.startswith("IndexError")
    assert traces(tmp_path)[NAMES[2]] == traces(done)[NAMES[2]]
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_keeps_what_is_done(tmp_path):
    words = "campaign", "--routes=500", "--workers=1", "--out", tmp_path, *SHORT
    with running(*words, start_new_session=True) as process:
        wait_for(lambda: (tmp_path / "random-seed0").exists())
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[0]
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert "Repeat the command to go on" in said
    assert {row["run"] for row in rows_of(tmp_path / "results.csv")} == set(traces(tmp_path))


def test_a_worker_loads_a_map_once(tmp_path, monkeypatch):
    (tmp_path / "Strip.xodr").write_text(STRAIGHT_ROAD)
    loads, load = [], work.load_map
    monkeypatch.setattr(work, "load_map", lambda path: loads.append(path) or load(path))
    options = DriveOptions(
        "random", map=tmp_path / "Strip.xodr", traffic=0, set=("run.time_limit_s=1",)
    )
    map_file = work.MapFile.of(str(options.map))
    for name, job in campaign_jobs(options, 2).items():
        assert "trace.csv" in work.work(work.Task(name, job, map_file))[0]
    assert len(loads) == 1


@contextlib.contextmanager
def cluster(folder):
    """A scheduler and a worker, started as the manual has it, in a folder that holds no input."""
    folder.mkdir()
    with (folder / "log").open("w") as log:
        apart = {"module": "dask", "cwd": folder, "stdout": log}
        apart["env"] = os.environ | {"PYTHONPATH": str(CHECKOUT)}
        local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
        file = folder / "scheduler.json"
        with running("scheduler", "--port=0", f"--scheduler-file={file}", *local, **apart) as head:
            wait_for(lambda: file.exists() and file.read_text().endswith("}"))
            address = json.loads(file.read_text())["address"]
            with running("worker", address, "--nthreads=1", "--no-nanny", *local, **apart):
                yield address, head


def test_a_dask_cluster_needs_no_shared_disk_and_its_loss_is_one_message(
    done, tmp_path, monkeypatch
):
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Strip.xodr").write_text(STRAIGHT_ROAD)
    routes = {
        "a": ("Strip", (10, 2), (30, 2)),
        "off": ("Strip", (10, 2), (30, 900)),
        "elsewhere": ("Town02", (10, 2), (30, 2)),
    }
    leaderboard_file(tmp_path / "r.xml", routes)
    with cluster(tmp_path / "far") as (address, scheduler):
        assert random_routes("random", "--scheduler", address) == 0
        flags = "--routes=r.xml", "--map=Strip.xodr", "--traffic=0", "--scheduler", address
        assert campaign("strip", *flags) == 0
        words = "--routes=500", *SHORT, "--scheduler", address, "--out", tmp_path / "lost"
        with running("campaign", *words) as process:
            wait_for(lambda: (tmp_path / "lost" / "random-seed0").exists())
            scheduler.kill()
            said = process.communicate()[0]
    assert process.returncode == 1 and "Traceback" not in said
    assert said.splitlines()[-1].startswith(f"error: The dask cluster at {address} failed")
    assert traces(tmp_path / "random") == traces(done)
    rows = rows_of(tmp_path / "strip" / "results.csv")
    assert [(row["route"], row["outcome"]) for row in rows] == [
        ("r-a", "arrived"),
        ("r-off", "error"),
    ]
    assert "--route r.xml --route-id off --seed 0 --map Strip.xodr" in rows[1]["command"]


def test_a_scheduler_that_does_not_answer_exits_with_1(tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("carla_agent._runs.campaign.cluster._CONNECT_S", 0.5)
    with socket.socket() as silent:  # ours, and it refuses connections
        silent.bind(("127.0.0.1", 0))
        assert (
            random_routes(tmp_path, f"--scheduler=tcp://127.0.0.1:{silent.getsockname()[1]}") == 1
        )
    assert "No dask scheduler answers" in capsys.readouterr().err


def test_a_malformed_scheduler_address_gets_one_message(tmp_path):
    pytest.importorskip("distributed")
    with running("campaign", "--routes=1", "--scheduler=127.0.0.1:x", "--out", tmp_path) as process:
        said = process.communicate()[0]
    assert said.endswith("error: --scheduler 127.0.0.1:x: write it as tcp://HOST:PORT.\n")
    assert (process.returncode, "Traceback" in said) == (2, False)


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_intervals_are_scipys(count):
    stats = pytest.importorskip("scipy.stats")
    low = stats.chi2.ppf(0.025, 2 * count) / 2 if count else 0
    assert count_interval(count) == pytest.approx((low, stats.chi2.ppf(0.975, 2 * count + 2) / 2))
    wilson = stats.binomtest(count, 400).proportion_ci(method="wilson")
    assert share_interval(count, 400) == pytest.approx(tuple(wilson))
    scores = [100] * count + [0] * (400 - count)
    assert score_interval(scores) == pytest.approx((100 * wilson.low, 100 * wilson.high))


def test_a_report_takes_a_campaign_for_all_its_runs(done, capsys):
    assert main(["report", str(done), "--format=csv"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + len(traces(done))
    assert main(["report", str(done), "--out", str(done.parent / "table.pdf")]) == 2
