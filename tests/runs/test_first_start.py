"""The first start shows its progress, and a second process compiles what the drive will need."""

import contextlib
import gc

import numba
import pytest

from carla_agent._cli import compiling
from carla_agent._core import kernel_cache
from carla_agent._core.compiled import kernel, watching_compilation
from carla_agent._reach import algorithm
from carla_agent._runs import second_core
from tests.golden.drives import shipped
from tests.scenarios import play


def halved(value):
    return value / 2


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_cache_folder", lambda: tmp_path)


class FakeCore:
    made = 0

    def __init__(self):
        FakeCore.made, FakeCore.is_closed = FakeCore.made + 1, False

    def close(self):
        FakeCore.is_closed = True


@pytest.mark.parametrize("cores", [1, 2])
def test_progress_shows_only_if_the_cache_lacks_a_kernel(empty_cache, monkeypatch, capsys, cores):
    monkeypatch.setattr(compiling, "usable_cores", lambda: cores)
    monkeypatch.setattr(compiling, "SecondCore", FakeCore)
    monkeypatch.setattr(compiling, "reached_from", lambda _: [])
    monkeypatch.setattr(compiling, "KERNELS", ["this", "another"])
    monkeypatch.setattr(FakeCore, "made", 0)
    for expected in ([compiling.COMPILING, " 50%  compiling halved"], []):
        progress = compiling.CompileProgress()
        assert kernel(halved)(3) == 1.5
        progress.begin(None, None)
        assert capsys.readouterr().err.splitlines() == expected
    gc.unfreeze()  # as a drive does at its end
    assert gc.isenabled() and FakeCore.made == cores - 1
    assert cores == 1 or FakeCore.is_closed


def test_no_second_process_starts_if_it_could_hand_nothing_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(kernel_cache, "_cache_folder", lambda: tmp_path / "file" / "kernels")
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    monkeypatch.setattr(compiling, "SecondCore", pytest.fail)
    with contextlib.closing(compiling.CompileProgress()):
        assert kernel(halved)(3) == 1.5


def test_a_kernel_that_another_has_compiled_meanwhile_is_not_compiled_again(empty_cache):
    ours, theirs, compiled = kernel(halved), kernel(halved), []

    def wait_for_the_other(missing):
        if missing is ours:
            theirs(1)

    with watching_compilation(wait_for_the_other, compiled.append):
        assert ours(3) == 1.5
    assert compiled == ["halved"] and ours.stats.cache_hits


def test_the_second_process_asks_for_the_search_with_the_types_of_a_drive(monkeypatch):
    types, solve = set(), algorithm._solve

    def noting(*arguments):
        types.add(tuple(map(numba.typeof, arguments)))
        return solve(*arguments)

    monkeypatch.setattr(algorithm, "_solve", noting)
    second_core.rehearse()
    assert len(types) == 1
    play(shipped("parked", 20))  # which has a pass, a goal and closed lines
    assert len(types) == 1


def test_the_second_process_reports_and_ends():
    second_core.rehearse()  # so that it finds all in the cache
    core = second_core.SecondCore()
    core.wait_for_the_search()
    assert core._process.wait() == 0
    core.close()


def test_a_second_process_that_fails_holds_nothing_up(monkeypatch):
    monkeypatch.setattr(second_core, "_START", "raise SystemExit(3)")
    core = second_core.SecondCore()
    core.wait_for_the_search()
    assert core._process.wait() == 3
    core.close()
