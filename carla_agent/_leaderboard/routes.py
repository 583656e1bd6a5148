"""The routes of an evaluation. The evaluator reads the file itself; this checks it beforehand."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from pydantic import BaseModel, ConfigDict, Field

from carla_agent._core.errors import InputError
from carla_agent._io.leaderboard import MOST_BYTES, no_such_route, parse_routes
from carla_agent._io.text import quoted, read_text


class RouteEntry(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: str = Field(pattern=r"^[0-9]{1,30}$")  # it names a folder
    town: str
    scenario_types: tuple[str, ...]
    digest: str


def read_entries(path: Path, ids: Sequence[str] = ()) -> list[RouteEntry]:
    """Those with these ids, or all, in the file's order."""
    file, routes = parse_routes(read_text(path, MOST_BYTES), path)
    if unknown := [id for id in ids if id not in routes]:
        raise no_such_route(path, unknown[0], routes)
    try:
        ElementTree.parse(path)  # only now: our own reader has refused what could exhaust it
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{path}: the evaluator cannot read it ({error}). Save it as plain XML in UTF-8."
        ) from None
    entries = []
    for id, route in routes.items():
        if ids and id not in ids:
            continue
        if not (id.isascii() and id.isdigit() and len(id) <= 30) or id != route.get("id"):
            raise file.error(route, f"the evaluator needs a whole number as id, not {quoted(id)}.")
        if len(route.findall("waypoints/position")) < 2 or route.find("scenarios") is None:
            raise file.error(
                route,
                f"route {id} needs <waypoints> with two <position> or more, and <scenarios>, as in "
                "Leaderboard 2. A file of Leaderboard 1.0 is driven with --route or `campaign`.",
            )
        types = {file.attribute(each, "type") for each in route.findall("scenarios/scenario")}
        content = repr([(element.tag, sorted(element.items())) for element in route.iter()])
        digest = hashlib.sha256(content.encode()).hexdigest()[:12]
        town = file.attribute(route, "town")
        entries.append(
            RouteEntry(id=id, town=town, scenario_types=tuple(sorted(types)), digest=digest)
        )
    return entries
