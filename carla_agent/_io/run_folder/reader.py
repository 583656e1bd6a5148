"""Reads a run folder, whole or broken off."""

import bisect
import contextlib
import functools
import itertools
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pydantic import ValidationError

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.errors import InputError
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.blocks import BlockFile
from carla_agent._io.run_folder.figures import with_figures
from carla_agent._io.run_folder.frame import Frame, Infraction, Setup
from carla_agent._io.run_folder.summary import FORMAT, InfractionEntry, Summary

CURE = "Restore it, or drive again."
_CYCLES_IN_MEMORY = 16
_PIECE_BYTES = 1 << 18
_DAMAGE = (ValueError, LookupError, TypeError, ArithmeticError, RecursionError)


class Run:
    """A run folder up to its last whole cycle. Frames are read on demand, in any order.

    `summary` is that of the file; for an incomplete run, its figures are worked out anew. `cycles`
    (CYCLE) and `ego` (EGO) are the rows of `cycles.csv` and the ego's of `trace.csv`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.summary = read_summary(self.path)
        self.cycles: Table = read_cycles(self.path)
        self.ego: Table = _table(self.path / layout.TRACE, layout.EGO, holding=b",ego,")
        self._blocks: BlockFile | None = None
        if (self.path / layout.FRAMES).exists():  # it may have been deleted, to save space
            with _reading(self.path / layout.FRAMES) as file:
                self._blocks = BlockFile(file)
        self._ends = self._whole_cycles()  # for each, the tick after its last
        if not self._is_whole():
            self._cut_to_whole_cycles()

    def __len__(self) -> int:
        """The number of ticks."""
        return self._ends[-1] if self._ends else 0

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self)))

    @property
    def infractions(self) -> tuple[Infraction, ...]:
        return tuple(entry.infraction() for entry in self.summary.infractions)

    def frame(self, index: int) -> Frame:
        """The frame of a tick; a negative index counts from the end."""
        self._check_replayable()
        index = range(len(self))[index]
        cycle = bisect.bisect_right(self._ends, index)
        return self._frames(cycle)[index - self._ends[cycle]]

    def frame_at(self, seconds: float) -> Frame:
        """The frame nearest to a time."""
        self._check_replayable()
        return self.frame(int(np.abs(self.ego["t_s"] - seconds).argmin()))

    @functools.cached_property
    def setup(self) -> Setup:
        # Imported here: they load numba, which a report has no use for.
        from carla_agent._core.observation import Vehicle
        from carla_agent._io.run_folder.road import built, read_road
        from carla_agent._navigation.route import Route

        self._check_replayable()
        with _reading(self.path / layout.ROAD) as file:
            road = read_road(file)
        with _reading(self.path / layout.SETTINGS) as file:
            settings = dict(yaml.safe_load(file.read_bytes()))
        with _reading(self.path / layout.SETUP) as file:
            about = json.loads(file.read_bytes())
            route, vehicle = built(Route, about["route"]), built(Vehicle, about["vehicle"])
            if not all(0 <= lanelet < len(road.lanelets) for lanelet in route.lanelets):
                raise ValueError(f"its route is not on the road of {layout.ROAD}")
        own = self.summary
        names = own.world, own.map, own.route, own.seed
        return Setup(*names, road, route, vehicle, settings, own.server, own.stages)

    def centre_lines(self) -> list[Floats]:
        """Of the lanes, each (N, 3) [m]. `setup` takes far longer."""
        from carla_agent._io.run_folder.road import read_centre_lines

        with _reading(self.path / layout.ROAD) as file:
            return read_centre_lines(file)

    def check_whole(self) -> None:
        """Raise InputError if a file is missing, empty or cut short, or the drive broke off."""
        with _reading(self.path / layout.SETUP) as file:  # earlier releases noted no sizes
            sizes = dict(dict(json.loads(file.read_bytes())).get("file_bytes", {}))
        for name in layout.FILES:
            with _reading(self.path / name) as file:
                if _is_cut_short(file, sizes.get(name, 1)):
                    raise ValueError("it is cut short")
        if not self.summary.complete:
            raise InputError(f"{self.path} is incomplete. {CURE}")

    def _check_replayable(self) -> None:
        if not len(self):
            raise InputError(f"{self.path} has no frames: its drive ended before its first cycle.")

    @functools.cached_property
    def _frames(self) -> Callable[[int], list[Frame]]:
        """Made at first use: it refers back to the run, which then waits for the collector."""
        return functools.lru_cache(_CYCLES_IN_MEMORY)(self._read_frames)

    def _read_frames(self, cycle: int) -> list[Frame]:
        from carla_agent._io.run_folder.cycle_blocks import DTYPES, frames_of

        with _reading(self.path / layout.FRAMES):
            if self._blocks is None:
                raise InputError(f"{self.path} cannot be replayed: {layout.FRAMES} is missing.")
            frames = frames_of(self._blocks.read(cycle, DTYPES))
            if len(frames) != self._blocks.counts[cycle]:
                raise ValueError(f"block {cycle} has the wrong number of ticks")
            return frames

    def _whole_cycles(self) -> list[int]:
        if self._blocks is None:
            starts = np.searchsorted(self.ego["t_s"], self.cycles["t_s"]).tolist()
            ends = [*starts[1:], len(self.ego)]
        else:
            ends = list(itertools.accumulate(self._blocks.counts))
        return [end for end in ends[: len(self.cycles)] if end <= len(self.ego)]

    def _is_whole(self) -> bool:
        cycles = self.summary.planning_problems == len(self.cycles) == len(self._ends)
        return self.summary.complete and cycles and len(self) == len(self.ego)

    def _cut_to_whole_cycles(self) -> None:
        self.cycles, self.ego = self.cycles[: len(self._ends)], self.ego[: len(self)]
        update: dict[str, Any] = {"complete": False}
        if self._blocks and self._ends:
            with _reading(self.path / layout.FRAMES):
                last = self._blocks.facts(len(self._ends) - 1)
                update["wall_time_s"] = float(last["wall_time_s"])
                update["infractions"] = tuple(InfractionEntry(**e) for e in last["infractions"])
        summary = self.summary.model_copy(update=update)
        self.summary = with_figures(summary, self.ego, self.cycles, self._traffic_speed())

    def _traffic_speed(self) -> float | None:
        total, count, end = 0.0, 0, self.ego["t_s"].max(initial=-1.0)
        with _reading(self.path / layout.TRACE) as file:
            for rows in _pieces(file, layout.SPEED):
                is_traffic = (rows["id"] != "ego") & np.isin(rows["kind"], layout.TRAFFIC_KINDS)
                speeds = rows["speed_mps"][is_traffic & (rows["t_s"] <= end)]
                total, count = total + float(speeds.sum()), count + len(speeds)
        return total / count if count else None


def read_summary(path: Path) -> Summary:
    """A run's summary as it was last written, without a look at its other files."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        cause = "it is a file" if os.path.lexists(path) else "there is no such folder"
        raise InputError(f"{path} is no run: {cause}. Name a folder that a drive wrote.")
    try:
        return _summary_in(path / layout.SUMMARY)
    except NewerFormatError:
        raise
    except InputError as error:
        if (path / layout.SETUP).is_file():  # it holds the summary as of the drive's start
            return _summary_in(path / layout.SETUP, key="summary")
        if (path / layout.SUMMARY).exists():
            raise
        raise InputError(f"{path} is no run: it has no {layout.SUMMARY}. {_cure(path)}") from error


def read_cycles(path: Path) -> Table:
    """The whole rows of a run's `cycles.csv` (CYCLE)."""
    return _table(path / layout.CYCLES, layout.CYCLE)


class NewerFormatError(InputError):
    """A later release wrote the folder, so it may well be whole."""


def _summary_in(path: Path, key: str = "") -> Summary:
    with _reading(path) as file:
        data = json.loads(file.read_bytes())
        data = data[key] if key else data
        if data["format"] > FORMAT:
            raise NewerFormatError(
                f"{path.parent} has the newer format {data['format']}, and this release reads "
                f"format {FORMAT}. Upgrade carla_agent."
            )
        return Summary(**data)


def _is_cut_short(path: Path, least_bytes: int) -> bool:
    if path.stat().st_size < least_bytes:
        return True
    if path.name in (layout.ROAD, layout.FRAMES):
        return not BlockFile(path).counts
    if path.suffix == ".json":  # they have been parsed
        return False
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() != b"\n"


def _cure(path: Path) -> str:
    inner = next(path.glob(f"*/{layout.SUMMARY}"), None)
    return (
        f"Name a run in it, like {inner.parent}" if inner else "Name a folder that a drive wrote."
    )


def _table(path: Path, dtype: np.dtype[Any], holding: bytes = b"") -> Table:
    columns = dtype.names or ()
    with _reading(path):
        table = np.concatenate([np.zeros(0, dtype), *_pieces(path, dtype, holding)])
        if not all(np.isfinite(table[name]).all() for name in columns if dtype[name].kind == "f"):
            raise ValueError("a number is not finite")
        if (np.diff(table["t_s"]) <= 0).any():
            raise ValueError("its times do not rise")
        return table


def _pieces(path: Path, dtype: np.dtype[Any], holding: bytes = b"") -> Iterator[Table]:
    """Some columns of the whole lines that hold a text, a part of the file at a time."""
    columns = dtype.names or ()
    with path.open("rb") as file:
        header = file.readline().decode("utf-8-sig", errors="replace")
        if not header.endswith("\n"):
            return
        names = header.rstrip().split(",")
        if missing := [column for column in columns if column not in names]:
            raise ValueError(f"it has no column {missing[0]}")
        wanted = [names.index(column) for column in columns]
        while piece := file.read(_PIECE_BYTES) + file.readline():
            piece = piece[: piece.rfind(b"\n") + 1]
            if (lines := b"".join(_lines_with(holding, piece)) if holding else piece).strip():
                text = lines.decode(errors="replace").split("\n")
                yield np.loadtxt(text, dtype, None, ",", usecols=wanted, ndmin=1, quotechar='"')


def _lines_with(text: bytes, lines: bytes) -> Iterator[bytes]:
    """Few of a trace's lines are the ego's, so this looks at no other."""
    end = 0
    while (found := lines.find(text, end)) >= 0:
        end = lines.index(b"\n", found) + 1
        yield lines[lines.rfind(b"\n", 0, found) + 1 : end]


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Path]:
    """Turns all that a damaged file can raise into one message."""
    try:
        yield path
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {CURE}") from error
    except (*_DAMAGE, yaml.YAMLError) as error:
        raise InputError(f"{path} is damaged: {_cause(error)}. {CURE}") from error


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
    if isinstance(error, KeyError):
        return f"the key {error} is missing"
    return (
        "it is cut short" if isinstance(error, IndexError) else " ".join(str(error).split())[:200]
    )
