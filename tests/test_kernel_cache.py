"""Compiled code is reused until something that it depends on changes, however imported.

A cache that is damaged, full or read-only stops nothing.
"""

import errno
import os
import subprocess
import sys

import pytest

from carla_agent._core import kernel_cache
from carla_agent._core.compiled import allocating_kernel, kernel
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


def doubled(value):
    return 2 * value


def comes_from_the_cache():
    """As at a new start."""
    compiled = kernel(doubled)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_cache_folder", lambda: tmp_path)
    kernel_cache._warn_once.cache_clear()
    return tmp_path


def refuse_writes(monkeypatch, number):
    """Modes don't bind root."""

    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(kernel_cache._CheckedFiles, "_open_for_write", refuse)


def zeros_in_the_code(data):
    """The pickle around it stays sound."""
    start = data.index(b"doubled")
    return data[:start] + bytes(7) + data[start + 7 :]


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", zeros_in_the_code),
    ],
)
def test_a_damaged_entry_is_compiled_again_once(cache, ending, damage):
    assert not comes_from_the_cache()
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]


def test_a_full_cache_is_named_once(cache, monkeypatch, caplog):
    refuse_writes(monkeypatch, errno.ENOSPC)
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, False]
    (warning,) = caplog.messages
    assert f"{cache}: {os.strerror(errno.ENOSPC)}" in warning


def test_a_read_only_cache_is_used(cache, monkeypatch, caplog):
    assert not comes_from_the_cache()
    refuse_writes(monkeypatch, errno.EROFS)
    assert comes_from_the_cache() and not caplog.messages


@allocating_kernel
def complaining(value):
    print("got", value)
    raise ValueError("too much", value)


def calling(value):
    complaining(value + 1)


def test_a_callee_can_print_and_raise_with_a_value_when_compiled_and_when_loaded(cache, capsys):
    for is_loaded in (False, True):
        compiled = allocating_kernel(calling)
        with pytest.raises(ValueError, match="'too much', 4"):
            compiled(3)
        assert (capsys.readouterr().out, bool(compiled.stats.cache_hits)) == ("got 4\n", is_loaded)


MAKER = """
import numpy as np
from carla_agent._core.compiled import allocating_kernel

ROW = np.dtype([("x", float)])

@allocating_kernel
def made(count):
    return np.zeros(count, ROW)

@allocating_kernel
def counted(count):
    return len(made(count))
"""


def test_a_kernel_that_python_and_another_kernel_both_call_is_loaded_whole(tmp_path):
    (tmp_path / "maker.py").write_text(MAKER)
    paths = os.pathsep.join(map(str, (tmp_path, CHECKOUT)))
    variables = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", "from maker import *; print(counted(2), made(3)['x'].size)"]
    for _ in ("compiled", "loaded"):
        assert subprocess.check_output(command, env=variables, text=True) == "2 3\n"
