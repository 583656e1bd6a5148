"""Compiled code is reused until something that it depends on changes, however imported."""

import os
import subprocess
import sys

import pytest

from tests.runs.short import CHECKOUT

HEAD = "from typing import NamedTuple\nfrom carla_agent._core.compiled import kernel\n"
CALLEE = """
FACTOR = 2.0

class Pair(NamedTuple):
    first: float
    second: float

@kernel
def scaled(value):
    return FACTOR * value
"""
CALLER = """
import toy.callee
from . import callee as renamed

@kernel
def total(pair: renamed.Pair):
    return toy.callee.scaled(pair.first) + LATER * renamed.FACTOR

LATER = 100.0
"""
SCRIPT = """
from toy.callee import Pair
from toy.caller import total
print(total(Pair(first=1.0, second=5.0)), bool(total.stats.cache_hits))
"""


@pytest.mark.parametrize(
    ("old", "new", "printed"),
    [
        ("FACTOR = 2.0", "# a comment\nFACTOR = 2.0", "202.0 True"),
        ("FACTOR = 2.0", "FACTOR = 3.0", "303.0 False"),
        ("FACTOR * value", "FACTOR + value", "203.0 False"),
        ("LATER = 100.0", "LATER = 10.0", "22.0 False"),
        ("first: float\n    second: float", "second: float\n    first: float", "202.0 False"),
    ],
    ids=["a comment", "a constant", "a callee", "a later constant", "a tuple's order"],
)
def test_a_change_compiles_again_unless_it_is_a_comment(tmp_path, old, new, printed):
    def run(edit):
        for name, text in (("callee", CALLEE), ("caller", CALLER)):
            (tmp_path / "toy" / f"{name}.py").write_text(HEAD + edit(text))
        paths = os.pathsep.join(map(str, (tmp_path, CHECKOUT)))
        variables = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, env=variables, text=True).strip()

    (tmp_path / "toy").mkdir()
    assert run(lambda text: text) == "202.0 False"
    assert run(lambda text: text.replace(old, new)) == printed
