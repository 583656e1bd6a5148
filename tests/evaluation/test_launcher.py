"""The guard is asked about commands; none is run."""

from pathlib import Path

import pytest

from carla_agent._leaderboard.launcher import refuse_to_kill_by_name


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
