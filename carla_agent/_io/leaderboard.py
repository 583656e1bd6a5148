"""Routes in the CARLA Leaderboard's XML, formats 1.0 and 2.x. Their scenarios are not played."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from carla_agent._core.errors import InputError
from carla_agent._io.maps import town_name
from carla_agent._io.route_request import FARTHEST_M, MOST_WAYPOINTS, RouteRequest
from carla_agent._io.text import MEGABYTE, nearest, quoted, read_text
from carla_agent._io.xml import XmlFile, parse_xml
from carla_agent._navigation.waypoints import Waypoint

MOST_BYTES = 32 * MEGABYTE
MOST_ELEMENTS = 500_000

_MOST_LISTED = 12
_POINT_TAGS = ("waypoint", "position")
_ROUTE_TAGS = (*_POINT_TAGS, "waypoints", "weather", "weathers", "scenarios")
_POINT_ATTRIBUTES = ("x", "y", "z", "yaw", "pitch", "roll")


def read_routes(path: str | Path, town: str | Path | None = None) -> list[RouteRequest]:
    """All routes of a file, or those in one town, which is a map's name or file."""
    file, routes = parse_routes(read_text(path, MOST_BYTES), Path(path))
    towns = {id: town_name(file.attribute(route, "town")) for id, route in routes.items()}
    chosen = [id for id in routes if town is None or towns[id].lower() == town_name(town).lower()]
    if not chosen:
        raise InputError(
            f"{path} has no route in {town_name(town or '')}. "
            f"Pass one of its towns as --map: {_listed(sorted(set(towns.values())))}."
        )
    return [_request(file, routes[id], id) for id in chosen]


def parse_route(text: str, path: Path, route_id: str | int | None) -> RouteRequest:
    """The route with that id, which a file with only one route does not need."""
    file, routes = parse_routes(text, path)
    if route_id is None and len(routes) == 1:
        route_id = next(iter(routes))
    if (id := str(route_id).strip()) in routes:
        return _request(file, routes[id], id)
    raise no_such_route(path, None if route_id is None else id, routes)


def no_such_route(path: Path, id: str | None, routes: dict[str, Element]) -> InputError:
    problem = f"holds {len(routes)} routes" if id is None else f"has no route {quoted(id)}"
    return InputError(f"{path} {problem}. Pass one of its ids as --route-id: {_listed([*routes])}.")


def parse_routes(text: str, path: Path) -> tuple[XmlFile, dict[str, Element]]:
    file = parse_xml(text, str(path), "routes", most_elements=MOST_ELEMENTS)
    routes: dict[str, Element] = {}
    for route in file.root.findall("route"):
        id = file.attribute(route, "id")
        if id in routes:
            first = file.lines[routes[id]]
            raise file.error(
                route, f"the id {quoted(id)} is repeated from line {first}. Change one."
            )
        routes[id] = route
    if not routes:
        raise file.error(file.root, "there is no <route> in <routes>. Add one.")
    return file, routes


def _request(file: XmlFile, route: Element, id: str) -> RouteRequest:
    points = _points(file, route)
    if not 2 <= len(points) <= MOST_WAYPOINTS:
        raise file.error(
            route,
            f"route {quoted(id)} has {len(points):,} <waypoint> or <position> elements. "
            f"Give it 2 to {MOST_WAYPOINTS:,}.",
        )
    count = len(route.findall("scenarios/scenario"))
    scenarios = f"This route's {count} scenarios" if count > 1 else "Leaderboard scenarios"
    return RouteRequest(
        name=f"{Path(file.source).stem}-" + re.sub(r"[^\w.-]", "_", id)[:40],  # it names a folder
        map=file.attribute(route, "town"),
        waypoints=tuple(_waypoint(file, point) for point in points),
        id=id,
        notes=(
            f"{scenarios} are not played, and the weather is not set: only the way is driven. "
            "The `leaderboard` command plays them.",
        ),
    )


def _points(file: XmlFile, route: Element) -> list[Element]:
    """The route's points. A misspelt one would otherwise change the route without a word."""
    children = [*route, *route.findall("waypoints/*"), *route.findall("weather/*")]
    unknown = {child.tag: child for child in children if child.tag not in _ROUTE_TAGS}
    for tag, child in list(unknown.items())[:_MOST_LISTED]:
        if close := nearest(tag, _POINT_TAGS):
            raise file.error(child, f"unknown element {quoted(tag)}. Did you mean <{close}>?")
    # The Leaderboard takes a <waypoint> at any depth. A scenario's <position> is not the route's.
    positions = {child for child in children if child.tag == "position"}
    of_scenarios = set(route.findall("scenarios//*"))
    points = (own for own in route.iter() if own.tag == "waypoint" or own in positions)
    return [point for point in points if point not in of_scenarios]


def _waypoint(file: XmlFile, point: Element) -> Waypoint:
    for name in list(point.attrib)[:_MOST_LISTED]:
        if name not in _POINT_ATTRIBUTES and (close := nearest(name, _POINT_ATTRIBUTES)):
            raise file.error(point, f"unknown attribute {quoted(name)}. Did you mean '{close}'?")
    x, y = file.number(point, "x"), file.number(point, "y")
    yaw, z = (file.number(point, name) if name in point.attrib else None for name in ("yaw", "z"))
    if max(abs(x), abs(y), abs(z or 0)) > FARTHEST_M:
        raise file.error(point, f"x, y and z must be within {FARTHEST_M:,.0f} m of the origin.")
    return replace(Waypoint.from_carla(x, y, yaw, z, file.where(point)), snaps=True)


def _listed(names: list[str]) -> str:
    shown = [name if name.isalnum() and len(name) < 30 else quoted(name) for name in names]
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED - 2 : -1] = ["..."]
    return ", ".join(shown)
