"""Reads what the map's lights and signs mean, and where they are placed."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from carla_agent._io.opendrive.attributes import inside, integer, number
from carla_agent._io.opendrive.document import MOST_LANES, LineKind, Placement, Signal
from carla_agent._io.opendrive.read_lanes import METRES_PER_SECOND
from carla_agent._io.opendrive.remarks import Remarks

# By OpenDRIVE's, Germany's and the United States' codes, and by OpenDRIVE 1.8's <semantics>.
_LIGHTS = ("1000001", "1000008", "1000009", "1000010", "1000011", "1000012", "1000020")
_LINES: dict[str, LineKind] = {
    **dict.fromkeys((*_LIGHTS, "trafficlight"), "light"),
    **dict.fromkeys(("206", "r1-1", "stop", "4way"), "stop"),
    **dict.fromkeys(("205", "r1-2", "yield"), "yield"),
}
_CARLAS_LIMIT = "274"
_LIMITS = {_CARLAS_LIMIT: "km/h", "274.1": "km/h", "r2-1": "mph", "maximum": "km/h", "zone": "km/h"}
_ENDS_OF_LIMITS = ("278", "274.2", "282", "maximumend", "zoneend")
_NO_MEANING = ("", "-1", "none", "roadmark")
_OLD_SUBTYPES = range(51, 64)  # of Germany's sign 274: 51 is 10 km/h, and 63 is 130
_SLOWEST_MPS = 0.25
_MOST_LISTED = 8
_SPEED_OBJECT = re.compile(r"[Ss]peed_(?:STATIC_)?([0-9]{1,3}(?:\.[0-9]+)?)")
_LEFT_LANES, _RIGHT_LANES = (1, MOST_LANES), (-MOST_LANES, -1)


def read_signals(
    root: Element, remarks: Remarks, *, as_carla: bool
) -> dict[Element, list[Placement]]:
    """By <road>. With `as_carla`, only type 274 is a speed sign, and it is always in km/h."""
    signals = _signals(root, remarks, as_carla)
    by_id: dict[str, Signal | None] = {_id(element): None for element in root.iter("signal")}
    by_id |= {_id(element): signal for element, signal in reversed(signals.items())}
    placements = defaultdict(list)
    for road in root.findall("road"):
        with inside(f"road {_id(road)[:40]}", road):
            for element in road.findall("signals/*"):
                is_reference = element.tag == "signalReference"
                if signal := by_id.get(_id(element)) if is_reference else signals.get(element):
                    placements[road].append(_placement(signal, element))
                elif is_reference and _id(element) not in by_id:
                    remarks.add("A reference to a signal that is missing is left out", element)
            placements[road] += _scenery(road)
    return placements


def _id(element: Element) -> str:
    return element.get("id", "").strip()


def _signals(root: Element, remarks: Remarks, as_carla: bool) -> dict[Element, Signal]:
    """Those that traffic must heed."""
    turns, signals, unread = _turns(root), {}, {}
    elements = root.findall("road/signals/signal")
    sharing, named = Counter(map(_id, elements)), Counter[str]()
    for element in elements:
        if not (signal := _meaning(element, as_carla)):
            if (code := element.get("type", "").strip()).lower() not in _NO_MEANING:
                unread[element] = code[:20]
            continue
        name = _id(element)
        if sharing[name] > 1:
            remarks.add("Signals share an id: each is read as its own, unlike in CARLA", element)
        named[name] += 1
        unique = name if name and named[name] == 1 else f"{name}~{named[name]}"
        signals[element] = signal._replace(id=unique, turn=turns.get(name, math.inf))
    codes = sorted(set(unread.values()))
    listed = ", ".join(codes[:_MOST_LISTED] + ["..."] * (len(codes) > _MOST_LISTED))
    for element in unread:
        remarks.add(f"Signals of these types are not read: {listed}", element)
    return signals


def _meaning(element: Element, as_carla: bool) -> Signal | None:
    code, subtype = (element.get(name, "").strip().lower() for name in ("type", "subtype"))
    code = re.sub(r"^1\.000\.", "1000", code)
    stated = [(own.get("type", "").lower(), own) for own in element.findall("semantics/*")]
    for name, source in [(f"{code}-{subtype}", element), (code, element), *stated]:
        if name in _LINES:
            return Signal("", _LINES[name])
        if name in _ENDS_OF_LIMITS and not as_carla:
            return Signal("", "speed")
        if name in _LIMITS and (name == _CARLAS_LIMIT or not as_carla):
            limit = _posted(source) / 3.6 if as_carla else _limit(source, _LIMITS[name])
            if limit > _SLOWEST_MPS:
                return Signal("", "speed", limit=limit)
    return None


def _posted(element: Element) -> float:
    return number(element, "value") if element.get("value", "").strip() else 0.0


def _limit(element: Element, usual_unit: str) -> float:
    """From the sign's value, or else from its subtype [m/s]."""
    value, subtype = _posted(element), element.get("subtype", "").strip()
    if value <= 0 and re.fullmatch("[0-9]{1,3}", subtype):
        value = int(subtype)
        is_old = usual_unit == "km/h" and value in _OLD_SUBTYPES and value % 10
        value = 10 * (value - 50) if is_old else value
    unit = element.get("unit", "").strip().lower()
    return value * METRES_PER_SECOND.get(unit, METRES_PER_SECOND[usual_unit])


def _turns(root: Element) -> dict[str, int]:
    """By signal id: when its controller has its turn."""
    controllers = root.findall("controller")
    in_turn = sorted(controllers, key=lambda controller: number(controller, "sequence", 0.0))
    return {
        control.get("signalId", "").strip(): rank
        for rank, controller in enumerate(in_turn)
        for control in controller.findall("control")
    }


def _placement(signal: Signal, element: Element) -> Placement:
    ends = [(integer(v, "fromLane"), integer(v, "toLane")) for v in element.findall("validity")]
    lanes = [(min(pair), max(pair)) for pair in ends]
    return Placement(signal, number(element, "s"), element.get("orientation", "").strip(), lanes)


def _scenery(road: Element) -> Iterator[Placement]:
    """To CARLA, a painted STOP is a stop sign, and an object named `Speed_60` one of 60 km/h."""
    sides = {"+": [_LEFT_LANES], "-": [_RIGHT_LANES]}
    # A STOP inside a junction repeats a sign, or belongs to a crossing for walkers.
    in_junction = road.get("junction", "").strip() not in ("", "-1")
    for thing in road.findall("objects/object"):
        name = thing.get("name", "")
        if (named := _SPEED_OBJECT.match(name)) and (limit := float(named[1]) / 3.6) > _SLOWEST_MPS:
            sign = Signal(thing.get("id", ""), "speed", limit=limit, is_scenery=True)
            yield Placement(
                sign, number(thing, "s"), "", sides.get(thing.get("orientation", ""), [])
            )
        elif "Stencil_STOP" in name and not in_junction:
            sign = Signal(f"stencil{thing.get('id', '')}", "stop", is_scenery=True)
            side = _LEFT_LANES if number(thing, "t") > 0 else _RIGHT_LANES
            yield Placement(sign, number(thing, "s"), "", [side])
