"""The launcher's guards. One is asked about commands; none is run."""

import subprocess
import sys
from pathlib import Path

import pytest

from carla_agent._leaderboard.launcher import refuse_to_kill_by_name
from tests.runs.short import CHECKOUT


@pytest.mark.parametrize(
    "command",
    [
        ["/bin/sh", "-c", "ps -ef | grep x | xargs -r kill -9"],
        b"sleep 1\npkill -f x",
        "pgrep x | xargs kill>/dev/null",
        [Path("/usr/bin/killall"), "x"],
        ["bash", "tools/clean_carla.sh"],
        "taskkill.exe /IM x",
    ],
)
def test_a_command_that_kills_is_refused(command):
    with pytest.raises(PermissionError):
        refuse_to_kill_by_name("subprocess.Popen", (None, command, None, {}))


def test_names_that_only_hold_the_word_pass():
    command = ["python", "/data/kill/skill.py", "--kill-switch"]
    assert refuse_to_kill_by_name("subprocess.Popen", (None, command, None, {"A": "kill"})) is None


def test_a_call_that_never_returns_ends_the_process_with_its_cause():
    script = "import threading, carla_agent._leaderboard.launcher as it; it.end_when_hung(0.2); "
    command = [sys.executable, "-c", script + "threading.Event().wait()"]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (1, "TimeoutError: one call hung for 0.2 s\n")
    assert "in wait" in done.stderr
