"""Writes a run folder, one planning cycle at a time."""

import contextlib
import json
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import yaml

from carla_agent._core.errors import InputError
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.block_encoder import BlockEncoder
from carla_agent._io.run_folder.cycle_blocks import DTYPES, CycleRecord
from carla_agent._io.run_folder.figures import with_figures
from carla_agent._io.run_folder.frame import OFFENCES, Frame, Setup
from carla_agent._io.run_folder.road import encode_road, plain
from carla_agent._io.run_folder.rows import LightRows, TraceRows, csv_text, cycle_text
from carla_agent._io.run_folder.summary import (
    InfractionEntry,
    Outcome,
    Score,
    Summary,
    made_with,
)


class RunWriter:
    """Makes the folder at once. Until `finish` succeeds, it reads as an incomplete run."""

    def __init__(self, path: Path, setup: Setup, command: str = "") -> None:
        self.path = Path(path)
        self._trace, self._lights = TraceRows(setup.vehicle), LightRows(setup.road)
        self._encoder = BlockEncoder(DTYPES)
        self._summary = first_summary(setup, command)
        self._cycle: CycleRecord | None = None
        self._cycles: list[tuple[Any, ...]] = []
        self._infractions: list[InfractionEntry] = []
        self._first_tick = self._last_tick = 0.0
        self._broken = False

        about = {"route": plain(setup.route), "vehicle": plain(setup.vehicle)}
        binary = {
            layout.ROAD: encode_road(setup.road, setup.route),
            layout.FRAMES: self._encoder.header,
        }
        _begin_folder(self.path, self._summary, setup.settings, about, binary)
        names = (*layout.COLUMNS, layout.FRAMES)
        self._files: dict[str, BinaryIO] = {name: (self.path / name).open("ab") for name in names}

    def add(self, frame: Frame) -> None:
        """Take the next tick. A frame with a new plan sends the cycle before it to the disk."""
        now = time.perf_counter()
        if self._cycle is None:
            self._first_tick, self._cycle = now, CycleRecord(frame.plan, self._encoder)
        elif frame.plan is not self._cycle.plan:
            self._write(self._cycle)
            self._cycle = CycleRecord(frame.plan, self._encoder)
        self._last_tick = now
        self._cycle.add(frame)
        if len(frame.infractions) != len(self._infractions):
            self._infractions = [InfractionEntry.of(entry) for entry in frame.infractions]

    def finish(
        self,
        outcome: Outcome,
        message: str = "",
        *,
        score: Score | None = None,
        setup_time_s: float = 0.0,
    ) -> Summary:
        """Write the last cycle and the summary. After a failed write, the run stays incomplete."""
        try:
            if self._cycle is not None and not self._broken:
                self._write(self._cycle)
        finally:
            self.close()
        cycles = np.array(self._cycles, layout.CYCLE)
        summary = with_figures(self._summary, self._trace.ego, cycles, self._trace.traffic_speed)
        ending = {
            "complete": not self._broken,
            "outcome": outcome,
            "message": message,
            "wall_time_s": round(self._last_tick - self._first_tick, 3),
            "setup_time_s": round(setup_time_s, 3),
            "infractions": tuple(self._infractions),
            "score": score,
        }
        summary = summary.model_copy(update=ending)
        write_summary(self.path, summary)
        self._note_sizes()
        return summary

    def close(self) -> None:
        """Let go of the files, and leave the run as it stands."""
        for file in self._files.values():
            with contextlib.suppress(OSError):  # only what a full disk has refused is unflushed
                file.close()

    def _note_sizes(self) -> None:
        with contextlib.suppress(OSError):  # the run is whole without them
            sizes = {name: (self.path / name).stat().st_size for name in layout.MEASURED}
            about = json.loads((self.path / layout.SETUP).read_bytes())
            replace_file(self.path / layout.SETUP, _json(about | {"file_bytes": sizes}))

    def _write(self, record: CycleRecord) -> None:
        ticks, users, block = record.finished(self._infractions, self._last_tick - self._first_tick)
        time, status = round(record.plan.time, 2), record.plan.status
        self._broken = True  # until all four files have the cycle
        self._append(layout.TRACE, self._trace.text(ticks, users))
        if changes := self._lights.text(ticks, record.lights):
            self._append(layout.LIGHTS, changes)
        self._append(layout.CYCLES, cycle_text(time, record.timings, status))
        self._append(layout.FRAMES, block)
        self._broken = False
        self._cycles.append((time, *record.timings, status))

    def _append(self, name: str, data: bytes) -> None:
        try:
            self._files[name].write(data)
            self._files[name].flush()
        except OSError as error:
            raise _cannot_write(self.path / name, error) from error


def first_summary(setup: Setup, command: str = "") -> Summary:
    """The summary of a drive that has not begun."""
    return Summary(
        world=setup.world,
        server=setup.server,
        map=setup.map,
        route=setup.route_name,
        seed=setup.seed,
        route_length_m=round(float(setup.route.length), 3),
        horizon_s=setup.settings["cycle"]["horizon_s"],
        replan_s=setup.settings["cycle"]["replan_s"],
        judged=OFFENCES,
        command=command,
        **made_with(setup.stages),
    )


def write_empty_run(path: Path, summary: Summary, settings: Mapping[str, Any]) -> None:
    """The folder of a drive that ended before its first tick."""
    _begin_folder(path, summary, settings, {}, {})


def write_summary(path: Path, summary: Summary) -> None:
    replace_file(path / layout.SUMMARY, _json(summary.model_dump()))


def replace_file(path: Path, data: bytes) -> None:
    """Whatever happens, the file holds all of the old contents or all of the new."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            partial.write_bytes(data)
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in an OSError: that of a full disk names nothing."""
    try:
        yield
    except OSError as error:
        raise _cannot_write(path, error) from error


def check_free(path: Path) -> None:
    """Raise InputError unless a new run can go to `path`. Makes nothing."""
    if any(os.path.lexists(path / name) for name in layout.FILES):
        raise InputError(f"{path} already holds a run, or a file of one. Give another --out.")
    if os.path.lexists(path / layout.CAMPAIGN):
        raise InputError(f"{path} holds a campaign. Give another --out.")
    check_writable(path)


def check_writable(path: Path) -> None:
    """Raise InputError unless `path` is, or can be made, a folder to write in."""
    existing = next(
        folder for folder in (path, *path.absolute().parents) if os.path.lexists(folder)
    )
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        cause = "it is a file" if existing.is_file() else error.strerror
        raise InputError(f"Cannot write in {existing}: {cause}. Give another --out.") from error


def _begin_folder(
    path: Path,
    summary: Summary,
    settings: Mapping[str, Any],
    about: dict[str, Any],
    more: dict[str, bytes],
) -> None:
    """With all its files or with none, so that a full disk doesn't use up the folder's name."""
    check_free(path)
    text = yaml.safe_dump(dict(settings), sort_keys=False, allow_unicode=True)
    headers = {name: csv_text([columns]) for name, columns in layout.COLUMNS.items()}
    try:
        path.mkdir(parents=True, exist_ok=True)
        with (path / layout.SETUP).open("xb") as file:  # of two drives, only one gets past this
            file.write(_json({"summary": summary.model_dump(), **about}))
        for name, data in {**headers, layout.SETTINGS: text.encode(), **more}.items():
            (path / name).write_bytes(data)
        write_summary(path, summary)
    except FileExistsError:
        raise InputError(f"{path} already holds a run. Give another --out.") from None
    except OSError as error:
        for name in layout.FILES:
            with contextlib.suppress(OSError):
                (path / name).unlink()
        raise _cannot_write(path, error) from error


def _cannot_write(path: Path, error: OSError) -> OSError:
    return OSError(f"Cannot write {path}: {error.strerror}. Make room, or give another --out.")


def _json(data: dict[str, Any]) -> bytes:
    return json.dumps(data, indent=2).encode() + b"\n"
