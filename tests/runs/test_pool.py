import multiprocessing
import os
import signal
import sys

import pytest

from carla_agent._core.errors import WorldError
from carla_agent._runs.pool import run_tasks
from tests.runs.short import running, wait_for
from tests.runs.troubles import work

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def test_trouble_costs_only_its_own_task(caplog):
    tasks = ["crash", "hang", "one", "raise", "warn"]
    ended = {end.task: (end.value, end.trouble) for end in run_tasks(work, tasks, workers=2)}
    assert ended["crash"] == ("half", "the step crashed (Killed)")
    assert ended["hang"] == ("half", "the step took over 0.3 s")
    assert ended["raise"] == ("half", "the step failed: ValueError: no luck")
    assert ended["one"][1] == ended["warn"][1] == ""
    assert caplog.messages == ["mind the gap"]


def test_tasks_share_the_workers_and_none_is_left_behind():
    before = set(multiprocessing.active_children())
    assert len({end.value for end in run_tasks(work, "abcdef", workers=2)}) == 2
    endings = run_tasks(work, "abcdef", workers=1)
    next(endings)
    endings.close()
    with pytest.raises(WorldError, match="no server"):
        list(run_tasks(work, ["no server", *"abc"], workers=2))
    assert set(multiprocessing.active_children()) <= before


def test_a_worker_that_is_killed_at_any_moment_costs_at_most_one_task():
    endings = run_tasks(work, "abc", workers=1)
    first = next(endings)
    os.kill(first.value, signal.SIGKILL)  # before, during or after its next task
    rest = list(endings)
    assert [end.task for end in rest] == ["b", "c"]
    assert sum(bool(end.trouble) for end in rest) <= 1


@pytest.mark.parametrize(
    ("send", "name"), [("killpg", "SIGINT"), ("kill", "SIGTERM"), ("kill", "SIGKILL")]
)
def test_workers_tidy_up_and_end_with_their_parent(tmp_path, send, name):
    marks = tmp_path / "a", tmp_path / "b"
    with running(*marks, module="tests.runs.troubles", start_new_session=True) as parent:
        wait_for(lambda: all(mark.exists() for mark in marks))
        getattr(os, send)(parent.pid, getattr(signal, name))
        parent.communicate(timeout=300)  # the workers hold its output open while they live
    assert [mark.read_text() for mark in marks] == ["tidy", "tidy"]


def test_workers_are_deaf_to_ctrl_c_from_their_start_and_their_parent_is_not():
    (ended,) = run_tasks(work, ["blocked signals"], workers=1)
    assert signal.SIGINT in ended.value - signal.pthread_sigmask(signal.SIG_BLOCK, [])
