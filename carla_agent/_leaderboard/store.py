"""An evaluation's folder: a manifest, and a folder for each route under its id."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel, JsonValue

from carla_agent._core.errors import InputError
from carla_agent._io.run_folder.writer import check_writable, replace_file
from carla_agent._leaderboard.results import Result, read_result
from carla_agent._leaderboard.routes import RouteEntry
from carla_agent._runs.output import LOCK, locked

MANIFEST = "leaderboard.json"
RESULTS, REPORT, SETTINGS = "results.csv", "report.md", "settings.yaml"
FORMAT = 1


class Manifest(BaseModel):
    format: int = FORMAT
    evaluator: str  # its edition
    world: str  # "served" or "carla"
    agent: str  # its file's name
    conditions: dict[str, JsonValue]  # all else that a route's result depends on
    routes: list[RouteEntry]


@contextlib.contextmanager
def claimed(out: Path, wanted: Manifest) -> Iterator[Manifest]:
    """Make the folder, or check that it holds the same evaluation, and keep others out of it.

    The manifest that it gives also has the routes of earlier commands.
    """
    check_writable(out)
    is_new = not (out / MANIFEST).exists()
    if is_new and any(path.name != LOCK for path in out.glob("*")):
        raise InputError(f"{out} is not empty, and holds no evaluation. Give another --out.")
    out.mkdir(parents=True, exist_ok=True)
    with locked(out, "An evaluation"):
        manifest = wanted if is_new else _continued(out, read_manifest(out), wanted)
        replace_file(out / MANIFEST, manifest.model_dump_json(indent=2).encode() + b"\n")
        yield manifest


def read_manifest(out: Path) -> Manifest:
    try:
        manifest = Manifest.model_validate_json((out / MANIFEST).read_bytes())
    except ValueError:
        raise InputError(f"{out / MANIFEST} is damaged, or from a later release.") from None
    if manifest.format > FORMAT:
        raise InputError(f"{out} is from a later release. Update carla_agent.")
    return manifest


def read_results(out: Path, routes: Sequence[RouteEntry]) -> list[Result]:
    return [result for route in routes if (result := read_result(out / route.id, route))]


def _continued(out: Path, stored: Manifest, wanted: Manifest) -> Manifest:
    """A setting that a later release adds is no difference."""
    before, now = _conditions(stored), _conditions(wanted)
    before |= {f"route {route.id}": route.digest for route in stored.routes}
    now |= {f"route {route.id}": route.digest for route in wanted.routes}
    for key, value in now.items():
        if before.get(key, value) != value:
            raise InputError(
                f"{out} holds an evaluation with another {key}: {before[key]}, not {value}. "
                "Give another --out."
            )
    routes = {route.id: route for route in (*stored.routes, *wanted.routes)}
    return stored.model_copy(update={"routes": list(routes.values())})


def _conditions(manifest: Manifest) -> dict[str, JsonValue]:
    return manifest.model_dump(include={"evaluator", "world", "agent"}) | manifest.conditions
