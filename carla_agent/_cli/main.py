"""Picks the command, and turns its failures into one message and an exit status."""

import argparse
import difflib
import importlib
import io
import os
import sys
from collections.abc import Sequence

from carla_agent._cli.parser import Parser
from carla_agent._cli.terminal import say, showing_warnings
from carla_agent._core.errors import InputError, PlugInError, WorldError
from carla_agent._core.version import __version__
from carla_agent._runs.interrupts import handling_interrupts

PROGRAM = "python -m carla_agent"
DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

_COMMANDS = {
    "report": "Print the paper's Table II for run folders.",
    "replay": "Show a run again, or make a picture or a video of it.",
    "campaign": "Drive many routes in parallel, and report on them all.",
    "compare": "Set campaigns side by side, on the drives that they share.",
    "export": "Write runs as a Parquet table with the expert's labels, to learn from.",
    "leaderboard": "Have the evaluator of CARLA's Leaderboard or Bench2Drive judge an agent.",
    "serve": "Serve the embedded simulator to CARLA's clients, with no GPU.",
    "towns": "Get the maps of CARLA's twelve towns, and list them.",
    "commonroad": "Solve CommonRoad scenarios, and print the paper's Table I.",
}
_DRIVE = "Drive a route, in the embedded simulator or on a CARLA server."
_EPILOG = """other commands (each has --help):
{commands}

exit status: 0 arrived with no infraction (other commands: done), 1 the drive or a
server failed, 2 bad usage or input, 130 interrupted"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not fail on an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        with handling_interrupts(unless_ignored=True), showing_warnings():
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return status
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except (WorldError, PlugInError) as error:
        return _fail(error, FAILED)
    except BrokenPipeError:  # as in `report RUN | head`; the flush at exit must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        return _fail(error, FAILED)
    except KeyboardInterrupt:
        say("Interrupted.")
        return INTERRUPTED


def _dispatch(words: list[str]) -> int:
    if words and not words[0].startswith("-"):
        name = _known_command(words.pop(0))
        parser = Parser(f"{PROGRAM} {name}", description=_COMMANDS[name])
    else:
        name, parser = "drive", _drive_parser()
    command = importlib.import_module(f"carla_agent._cli.{name}")  # the others' imports are slow
    command.add_arguments(parser)
    try:
        arguments = parser.parse_args(words)
    except SystemExit as stop:
        return int(stop.code or DONE)
    return int(command.run(arguments))


def _known_command(word: str) -> str:
    if word in _COMMANDS:
        return word
    nearest = difflib.get_close_matches(word, _COMMANDS, n=1)
    hint = f"Did you mean {nearest[0]}?" if nearest else f"The commands are {', '.join(_COMMANDS)}."
    raise InputError(f"{word!r} is no command. {hint} To drive, give none: {PROGRAM} --route 1")


def _drive_parser() -> Parser:
    commands = "\n".join(f"  {name:<13}{purpose}" for name, purpose in _COMMANDS.items())
    parser = Parser(
        PROGRAM,
        description=_DRIVE,
        epilog=_EPILOG.format(commands=commands),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"carla_agent {__version__}")
    return parser


def _fail(error: Exception, status: int) -> int:
    say(f"error: {error}")
    return status
