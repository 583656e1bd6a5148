"""What holds for every command: repeated flags, names on the terminal, and an early Ctrl-C."""

import json
import logging
import os
import re
import signal
import sys
import time

import pytest

from carla_agent._cli import towns
from carla_agent._cli.main import main
from carla_agent._runs.interrupts import handling_interrupts
from tests.runs.short import CHECKOUT, running, summary_of, write_route

QUICK = ["--headless", "--traffic=0", "--set=run.time_limit_s=0.5"]
ESCAPES = "\x1b]0;title\x07\x9b2J\u202e"


@pytest.mark.parametrize(
    "words",
    [
        "--route 1 --route 2",
        "--route-id 1 --route-id 2",
        "campaign --route 1 --route 2",
        "campaign --routes 1 --routes 2",
        "leaderboard --routes 1 --routes 2",
    ],
)
def test_two_routes_are_refused(tmp_path, capsys, words):
    assert main([*words.split(), f"--out={tmp_path / 'out'}"]) == 2
    assert "takes one value, and is given both 1 and 2" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_of_any_other_flag_the_last_counts_with_a_warning(short_route, tmp_path, capsys):
    twice = [f"--route={short_route}", "--set=cycle.horizon_s=4", *QUICK] * 2
    main([*twice, "--seed=1", "--seed=2", f"--out={tmp_path}"])
    assert (summary_of(tmp_path)["seed"], summary_of(tmp_path)["horizon_s"]) == (2, 4)
    assert re.findall("warning: (--.*)", capsys.readouterr().err) == [
        "--seed takes one value, and is given both 1 and 2. The last counts."
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="no file can have that name")
def test_escape_codes_reach_the_terminal_as_text(tmp_path, capsys):
    route, out = write_route(tmp_path / f"{ESCAPES}.yaml"), tmp_path / ESCAPES
    for words in (
        [f"--route={route}", *QUICK, f"--out={out}"],
        ["report", out],
        ["report", route],
        ["towns", route],
        ["report", out, "--format=json"],
    ):
        main(list(map(str, words)))
        printed, said = capsys.readouterr()
        assert "title" in printed + said
        assert (printed + said).replace("\n", "").isprintable()
    assert json.loads(printed)["rows"][0]["route"] == ESCAPES


def test_every_command_shows_warnings_once_and_as_text(monkeypatch, capsys):
    def run(_):
        for _ in range(2):
            logging.getLogger("carla_agent.maps").warning("Road %s", "\x1b[2J")
        return 0

    monkeypatch.setattr(towns, "run", run)
    assert main(["towns"]) == 0
    assert capsys.readouterr().err == "warning: Road \\u001b[2J\n"


INTERRUPTING_IMPORT = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {reaction}

sys.meta_path.insert(0, Finder())
import runpy
runpy.run_module("carla_agent", run_name="__main__")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("module", "reaction"),
    [
        ("carla_agent._cli.main", "raise"),
        ("numpy", "raise ImportError('reinstall it') from None"),
    ],
)
def test_ctrl_c_during_an_import(tmp_path, module, reaction):
    script = INTERRUPTING_IMPORT.format(module=module, reaction=reaction)
    (tmp_path / "start.py").write_text(script)
    words, variables = ("report", tmp_path), os.environ | {"PYTHONPATH": str(CHECKOUT)}
    with running(*words, module="start", cwd=tmp_path, env=variables) as process:
        said = process.communicate()[0]
    assert (process.returncode, said.replace("Interrupted.\n", "")) == (130, "")


def test_ctrl_c_in_a_destructor_is_not_lost(capsys):
    class Interrupted:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), handling_interrupts():
        Interrupted()
        for _ in range(3000):
            time.sleep(0.01)
        pytest.fail("it went on")
    assert not capsys.readouterr().err
