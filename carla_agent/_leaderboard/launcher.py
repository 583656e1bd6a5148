"""Runs an evaluator from its unedited checkout: `python launcher.py check|run AGENT ARGUMENTS...`.

This file runs in the evaluator's Python, which may be an old one with none of our packages, so it
imports only the standard library. It ends when its input does, that is, with its parent.
"""

from __future__ import annotations

import atexit
import gc
import glob
import importlib
import os
import re
import signal
import sys
import threading
import time
import traceback
import types
from typing import Any
from xml.etree import ElementTree

MISSING = "carla_agent: no module "
CLIENT = "carla_agent: client "
# The last is a script of Bench2Drive's that does it.
_KILLS = re.compile(r"(?<![\w.-])(p?kill|killall|taskkill|clean_carla\.sh)(\.exe)?(?![\w./-])")
_STARTS_A_COMMAND = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn")


def main() -> None:
    """It leaves at once when done: after some failures, a thread of the evaluator never ends."""
    sys.path.pop(0)  # this file's folder, whose names would hide the agent's own modules
    gc.set_threshold(100_000)  # a large town is millions of objects, and none of them is garbage
    sys.addaudithook(refuse_to_kill_by_name)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    try:
        _launch(*sys.argv[1:])
    except SystemExit:
        pass  # its files say how it went
    except BaseException as error:
        if isinstance(error, ModuleNotFoundError):
            print(f"{MISSING}{error.name}")
        traceback.print_exc()
    finally:
        atexit._run_exitfuncs()  # an agent may save its own files there
        os._exit(0)


def _launch(mode: str, agent: str, *arguments: str) -> None:
    evaluator = importlib.import_module("leaderboard.leaderboard_evaluator")
    if mode == "check":
        _check(agent)
        return
    _disarm(evaluator)
    _restore_getchildren(importlib.import_module("leaderboard.utils.route_parser"))
    flags = dict(argument.partition("=")[::2] for argument in arguments)
    end_when_hung(2 * float(flags["--timeout"]))  # the evaluator's own watchdogs go first
    sys.argv = [str(evaluator.__file__), f"--agent={agent}", *arguments]
    evaluator.main()


def _check(agent: str) -> None:
    """Import all that a route would, and tell the client's version."""
    scenarios = os.path.join(os.environ["SCENARIO_RUNNER_ROOT"], "srunner", "scenarios", "*.py")
    for path in [*glob.glob(scenarios), agent]:
        sys.path.insert(0, os.path.dirname(path))
        module = importlib.import_module(os.path.basename(path).partition(".")[0])
    getattr(module, module.get_entry_point())
    from importlib import metadata

    print(f"{CLIENT}{metadata.version('carla')}")


def _disarm(evaluator: Any) -> None:
    """Bench2Drive starts a server of its own, waits for it, and kills by name after a crash."""

    def nothing(*_: object, **__: object) -> Any:
        return types.SimpleNamespace(pid=None, returncode=None)

    stand_ins = {
        "subprocess": ("Popen", "run", "call", "check_call", "check_output"),
        "atexit": ("register",),
        "time": ("sleep",),
    }
    for name, functions in stand_ins.items():
        if isinstance(module := getattr(evaluator, name, None), types.ModuleType):
            setattr(evaluator, name, _altered(module, **dict.fromkeys(functions, nothing)))
    evaluator.find_free_port = lambda port: port  # ours is taken by the server that it should use


def _restore_getchildren(parser: Any) -> None:
    """The route parser calls a method that Python 3.9 removed."""

    class Element(ElementTree.Element):
        def getchildren(self) -> list[Any]:
            return list(self)

    def parse(source: str) -> Any:
        builder = ElementTree.TreeBuilder(element_factory=Element)
        return ElementTree.parse(source, ElementTree.XMLParser(target=builder))

    parser.ET = _altered(ElementTree, parse=parse)


def _altered(module: types.ModuleType, **changes: object) -> types.SimpleNamespace:
    return types.SimpleNamespace(**{**vars(module), **changes})


def refuse_to_kill_by_name(event: str, arguments: tuple[Any, ...]) -> None:
    """An audit hook, for a fork of the evaluator that does it some other way."""
    if event in _STARTS_A_COMMAND and _KILLS.search(command := _words(arguments)):
        raise PermissionError(f"carla_agent does not let the evaluator kill processes: {command}")


def _words(part: object) -> str:
    if isinstance(part, (list, tuple)):
        return " ".join(map(_words, part))
    return os.fsdecode(part) if isinstance(part, (str, bytes, os.PathLike)) else ""


def end_when_hung(limit_s: float) -> None:
    """End the process once this thread has been in one call for that long.

    The Traffic Manager can deadlock in a tick, where no watchdog of the evaluator can interrupt it.
    """
    watched = threading.get_ident()

    def watch() -> None:
        last, since = None, time.monotonic()
        while time.monotonic() - since < limit_s:
            time.sleep(min(limit_s / 10, 1.0))
            frame = sys._current_frames()[watched]
            if (frame, frame.f_lasti) != last:
                last, since = (frame, frame.f_lasti), time.monotonic()
        traceback.print_stack(frame)
        print(f"TimeoutError: one call hung for {limit_s:g} s", flush=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _end_with_the_parent() -> None:
    while os.read(0, 1024):
        pass
    if sys.platform != "win32" and os.getpgrp() == os.getpid():  # with what the agent has started
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main()
