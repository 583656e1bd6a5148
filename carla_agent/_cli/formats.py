"""`--format` and `--out`, as `report` and `compare` have them."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from carla_agent._cli.terminal import say
from carla_agent._core.errors import InputError
from carla_agent._runs.output import check_output, replacing

_ENDINGS = {"text": ".txt", "markdown": ".md", "latex": ".tex"}  # the others end in their names


def add_format_options(parser: argparse.ArgumentParser, formats: Sequence[str]) -> None:
    add = parser.add_argument
    add("--format", choices=formats, help="default: by the ending of --out, else text")
    add("--out", type=Path, metavar="FILE", help="default: standard output")


def chosen_format(arguments: argparse.Namespace, formats: Sequence[str]) -> str:
    out: Path | None = arguments.out
    if out:
        check_output("--out", out)
    by_ending = {_ENDINGS.get(format, f".{format}"): format for format in formats}
    format = arguments.format or (
        by_ending.get(out.suffix.lower()) if out and out.suffix else "text"
    )
    if format is None:
        endings = ", ".join(by_ending)
        raise InputError(f"--out {out}: end its name in one of {endings}, or give --format.")
    return format


def deliver(report: str | bytes, format: str, out: Path | None) -> None:
    if out:
        with replacing(out) as draft:
            draft.write_bytes(report if isinstance(report, bytes) else report.encode())
        say(f"Wrote {out}")
    elif isinstance(report, bytes):
        sys.stdout.buffer.write(report)
    else:
        if format != "text" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # it is bound for a file, whatever the locale
        sys.stdout.write(report)
