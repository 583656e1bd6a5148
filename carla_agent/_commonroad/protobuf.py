"""Reads a scenario file in the protobuf format that commonroad-io writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from commonroad import SUPPORTED_COMMONROAD_VERSIONS
from commonroad.common.reader.file_reader_protobuf import CommonRoadFactory
from commonroad.scenario_definition.protobuf_format.generated_scripts import commonroad_pb2

from carla_agent._core.errors import InputError
from carla_agent._io.text import MEGABYTE, quoted, read_bytes

_MOST_BYTES = 64 * MEGABYTE
_CURE = "Get the whole file again, or write it with commonroad-io 2024.3 as one .pb or .xml file."


def read_protobuf(path: Path, largest_number: float) -> tuple[Any, Any]:
    """commonroad-io's Scenario and PlanningProblemSet."""
    message = _parsed(path)
    version = message.information.common_road_version
    if version not in SUPPORTED_COMMONROAD_VERSIONS:
        raise InputError(f"{path}: format {quoted(version)} is not read. {_CURE}")
    if not message.planning_problems:
        raise InputError(f"{path} has no planning problem, or is cut short. {_CURE}")
    for place, value in _numbers(message, ""):
        if not abs(value) <= largest_number:
            raise InputError(
                f"{path}: {place} is {value:g}. Give a number between -{largest_number:g} and"
                f" {largest_number:g}."
            )
    for sign in message.traffic_signs:
        for element in list(sign.traffic_sign_elements):
            # commonroad-io takes a sign that it does not know for a speed limit.
            if not any(field.enum_type for field, _ in element.ListFields()):
                sign.traffic_sign_elements.remove(element)
    try:
        return CommonRoadFactory.create_from_message(message, False)  # type: ignore[no-any-return]
    except Exception as error:  # it has no errors of its own, and raises whatever it runs into
        raise InputError(f"{path}: its scenario cannot be read: {quoted(error)}. {_CURE}") from None


def _parsed(path: Path) -> Any:
    data, message = read_bytes(path, _MOST_BYTES), commonroad_pb2.CommonRoad()
    if not data:
        raise InputError(f"{path} is empty. Check that this is the right file.")
    try:
        message.ParseFromString(data)
        missing = message.FindInitializationErrors()
    except Exception:  # besides DecodeError, those of bad text and of deep nesting
        problem = "is damaged, cut short, or no CommonRoad scenario in protobuf"
        raise InputError(f"{path} {problem}. {_CURE}") from None
    if missing:  # commonroad-io would read it as zero
        raise InputError(f"{path} is no whole scenario: it lacks {missing[0]}. {_CURE}")
    return message


def _numbers(message: Any, place: str) -> Iterator[tuple[str, float]]:
    """Each real number, with the way to its field."""
    for field, value in message.ListFields():
        repeats = field.label == field.LABEL_REPEATED
        for index, entry in enumerate(value if repeats else [value]):
            name = f"{place}{field.name}[{index}]" if repeats else place + field.name
            if isinstance(entry, float):
                yield name, entry
            elif field.message_type:
                yield from _numbers(entry, f"{name}.")
