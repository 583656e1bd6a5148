"""The drive command, as a user meets it."""

import contextlib
import shlex
import signal
import socket
import subprocess
import sys
from unittest import mock

import pytest

from carla_agent._cli.main import main
from carla_agent._core.errors import WorldError
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs.drive import Drive
from carla_agent._runs.options import DriveOptions, Server
from carla_agent._worlds.embedded.world import EmbeddedWorld
from tests.runs.short import (
    CHECKOUT,
    ENDLESS,
    PATIENT,
    rows_of,
    running,
    summary_of,
    wait_for,
    write_route,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def command(*words):
    return main(["--headless", *map(str, words)])


class Spy:
    """A watcher that calls `then` at one tick."""

    def __init__(self, tick, then):
        self.tick, self.then, self.frames, self.closed = tick, then, [], 0

    def begin(self, setup, world):
        self.setup = setup

    def see(self, frame):
        self.frames.append(frame)
        return len(self.frames) != self.tick or self.then()

    def close(self):
        self.closed += 1


@pytest.fixture
def closed_worlds(monkeypatch):
    closed = []
    monkeypatch.setattr(EmbeddedWorld, "close", lambda world: closed.append(world))
    return closed


def test_route_3_arrives_among_100_cars_and_prints_its_row(tmp_path, capsys):
    assert command("--route", 3, "--out", tmp_path) == 0
    summary, printed = summary_of(tmp_path), capsys.readouterr()
    assert (summary["outcome"], summary["infractions"], summary["world"]) == (
        "arrived",
        [],
        "embedded",
    )
    assert summary["distance_m"] == pytest.approx(409, rel=0.04)
    assert summary["score"]["driving_score"] == 100
    assert summary["comfortable_share"] >= 0.98
    assert summary["planning_problems"] == pytest.approx(summary["sim_time_s"] / 0.3, abs=1)
    assert "Table II" in printed.out
    assert str(summary["planning_problems"]) in printed.out
    assert "embedded simulator" in printed.err


def test_the_summarys_command_repeats_the_trace_in_another_process(tmp_path, short_route):
    for seed in (5, 6):
        flags = "--seed", seed, "--walkers", 5, "--set", "run.time_limit_s=8"
        command("--route", short_route, "--out", tmp_path / str(seed), *flags)
    words = shlex.split(summary_of(tmp_path / "5")["command"])[3:]
    with running(*words, "--headless", "--out", tmp_path / "again") as process:
        process.communicate()
    first, other, again = ((tmp_path / n / "trace.csv").read_bytes() for n in ("5", "6", "again"))
    assert first == again != other


def test_each_drive_gets_a_folder_of_its_own(tmp_path, short_route, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.strftime", lambda _: "now")
    assert command("--route", short_route, "--map", "Town09") == 2
    assert not (tmp_path / "runs").exists()
    assert [command("--route", short_route, "--traffic", 0) for _ in range(2)] == [0, 0]
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == [
        "now-short",
        "now-short-2",
    ]


def test_a_failed_drive_exits_with_1(tmp_path, capsys):
    too_near_to_dodge = "actors: [{kind: truck, path: [[150, 133.5], [100, 133.5]], speed: 15}]"
    route = write_route(tmp_path / "hit.yaml", too_near_to_dodge)
    flags = "--traffic", 0, "--set", "run.end_at_collision=any"
    assert command("--route", route, "--out", tmp_path / "run", *flags) == 1
    assert summary_of(tmp_path / "run")["outcome"] == "collision"
    assert "truck" in capsys.readouterr().err


def test_leaderboard_scenarios_are_said_not_to_be_played(tmp_path, capsys):
    points = '<position x="130" y="133.5" z="0"/><position x="150" y="133.5" z="0"/>'
    (tmp_path / "r.xml").write_text(
        f'<routes><route id="4" town="Town01"><waypoints>{points}</waypoints></route></routes>'
    )
    flags = "--route-id", 4, "--traffic", 0, "--out", tmp_path / "run"
    assert command("--route", tmp_path / "r.xml", *flags) == 0
    printed = capsys.readouterr()
    assert "scenarios are not played" in printed.err
    assert "Leaderboard 1.0 rules; not an official score" in printed.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--route absent.yaml", "absent.yaml"),
        ("--seed -1", "--seed -1"),
        ("--traffic 9000", "9000"),
        ("--walkers many", "--walkers"),
        ("--set run.blocked=1", "blocked_s"),
        ("--carla 127.0.0.1:port", "HOST:PORT"),
        ("--carla 2000", "localhost:2000"),
        ("--map Town09", ".xodr"),
        ("--video clip.avi", ".mp4"),
        ("--head", "--head"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, capsys, words, cause):
    assert command(*words.split(), "--out", tmp_path / "run") == 2
    assert cause in capsys.readouterr().err.splitlines()[-1].replace(",", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "cause"), [("a.xodr", "no such file"), ("Town09", "no map")])
def test_a_routes_own_bad_map_names_the_route(tmp_path, capsys, name, cause):
    route = write_route(tmp_path / "r.yaml", f"map: {name}")
    assert command("--route", route, "--out", tmp_path / "run") == 2
    said = capsys.readouterr().err
    assert said.startswith(f"error: {route}: ")
    assert name in said and cause in said


def test_a_misspelt_command_gets_the_nearest(capsys):
    assert main(["reprot"]) == 2
    assert "Did you mean report?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("address", "server"),
    [("host", ("host", 2000)), ("host:3000", ("host", 3000)), (":3000", ("localhost", 3000))],
)
def test_server_addresses(address, server):
    assert Server.parse(address) == server


def test_with_no_server_there_is_no_drive_but_a_whole_folder(tmp_path, capsys):
    pytest.importorskip("carla")
    with socket.socket() as silent:  # ours, and it refuses connections
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert (
            command("--carla", address, "--traffic=0", "--set=carla.timeout_s=1", "--out", tmp_path)
            == 1
        )
    summary = Run(tmp_path).summary
    assert (summary.complete, summary.outcome, summary.world) == (True, "error", "carla")
    assert address in capsys.readouterr().err
    assert main(["report", str(tmp_path)]) == 0


def test_a_watcher_sees_what_the_folder_holds_and_may_end_the_drive(tmp_path, short_route):
    spy = Spy(40, lambda: False)
    summary = Drive(DriveOptions(short_route).read(), tmp_path, [spy]).run()
    assert (summary.outcome, summary.complete, spy.closed) == ("interrupted", True, 1)
    for stored, live in zip(Run(tmp_path), spy.frames, strict=True):
        assert stored.truth.road_users["x"] == pytest.approx(live.truth.road_users["x"], abs=1e-3)
        assert stored.plan.decision.reason == live.plan.decision.reason


@pytest.mark.parametrize("error", [WorldError("the server is gone"), ZeroDivisionError("a bug")])
def test_an_exception_leaves_a_whole_folder_and_closes_all(
    tmp_path, short_route, closed_worlds, error
):
    def fail():
        raise error

    spy = Spy(20, fail)
    with pytest.raises(type(error)):
        Drive(DriveOptions(short_route, traffic=0).read(), tmp_path, [spy]).run()
    run = Run(tmp_path)
    assert (run.summary.complete, run.summary.outcome, len(run)) == (True, "error", 20)
    assert str(error) in run.summary.message
    assert (len(closed_worlds), spy.closed) == (1, 1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("method", ["start", "step", "close"])
def test_a_signal_leaves_a_whole_folder(tmp_path, short_route, monkeypatch, number, method):
    """In the set-up, in the drive, and in the clean-up, which it must not cut short."""
    calls, handler = [], signal.getsignal(number)

    def spying(name):
        real = getattr(EmbeddedWorld, name)

        def spy(*arguments):
            if name == method:
                signal.raise_signal(number)
            calls.append(name)
            return real(*arguments)

        return spy

    for name in ("start", "step", "close"):
        monkeypatch.setattr(EmbeddedWorld, name, spying(name))
    flags = "--traffic=0", "--set=run.time_limit_s=1"
    assert command("--route", short_route, "--out", tmp_path, *flags) == 130
    summary = Run(tmp_path).summary
    assert summary.complete
    assert summary.outcome == ("timeout" if method == "close" else "interrupted")
    assert calls[-1] == "close"
    assert signal.getsignal(number) == handler


@posix_only
def test_a_killed_drive_reports_as_incomplete(tmp_path, capsys):
    route, out = write_route(tmp_path / "endless.yaml", ENDLESS), tmp_path / "run"
    with running("--headless", "--route", route, "--out", out, *PATIENT):
        wait_for(lambda: (out / "cycles.csv").exists() and len(rows_of(out / "cycles.csv")) > 20)
    run = Run(out)
    assert not run.summary.complete
    assert len(run) == 6 * run.summary.planning_problems >= 120
    assert run.frame(-1).time == run.summary.sim_time_s
    assert main(["report", str(out)]) == 0
    assert "incomplete" in capsys.readouterr().out


@contextlib.contextmanager
def small_disk(bytes_a_file):
    """Gives a function that fills the disk. Python would leave bytecode cut short on it."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with mock.patch.object(sys, "dont_write_bytecode", True):
        try:
            yield (
                lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (bytes_a_file, limits[1])) or True
            )
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@posix_only
def test_a_drive_that_cannot_write_says_so_and_keeps_what_it_has(tmp_path, short_route, capsys):
    with small_disk(100_000) as fill, pytest.raises(OSError, match="Cannot write"):
        Drive(DriveOptions(short_route).read(), tmp_path, [Spy(1, fill)]).run()
    run = Run(tmp_path)
    assert (run.summary.complete, run.summary.outcome) == (False, "error")
    assert len(list(run)) == 6 * run.summary.planning_problems > 0


@posix_only
@pytest.mark.parametrize(
    "words",
    [
        ["--headless", "--route=3", "--traffic=0", "--out"],
        ["report", "tests/runs/format_1", "--format=html", "--out"],
        ["replay", "tests/runs/format_1", "--image"],
    ],
)
def test_a_full_disk_is_named_and_leaves_no_file(tmp_path, capsys, monkeypatch, words):
    monkeypatch.chdir(CHECKOUT)
    command("--route=3", "--traffic=0", "--set=run.time_limit_s=1", "--out", tmp_path / "warm")
    out = tmp_path / "full" / "out.png"
    with small_disk(500) as fill:
        fill()
        assert main([*words, str(out)]) == 1
    assert f"error: Cannot write {out}: File too large." in capsys.readouterr().err
    assert not [path for path in out.parent.rglob("*") if path.is_file()]


def test_no_kernel_is_loaded_once_the_car_drives(tmp_path):
    script = """
import pathlib, sys
from carla_agent._runs.drive import Drive, DriveOptions
from numba.core.dispatcher import Dispatcher

class Forbid:
    def begin(self, *_): Dispatcher.compile = lambda kernel, _: sys.exit(kernel.__name__)
    def see(self, _): return True
    def close(self): pass

Drive(DriveOptions("3", walkers=3).read(), pathlib.Path(sys.argv[1]), [Forbid()]).run()
"""
    command = [sys.executable, "-c", script, str(tmp_path)]
    done = subprocess.run(command, cwd=CHECKOUT, text=True, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
