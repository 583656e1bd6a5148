"""Reads a 2018b or 2020a scenario file, in XML or protobuf, through commonroad-io."""

import math
import traceback
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

from commonroad import SUPPORTED_COMMONROAD_VERSIONS
from commonroad.common.reader.file_reader_xml import XMLFileReader
from commonroad.scenario.traffic_sign import TrafficSignIDGermany

from carla_agent._commonroad.protobuf import read_protobuf
from carla_agent._core.errors import InputError
from carla_agent._io.text import DECIMAL_COMMA, quoted
from carla_agent._io.xml import XmlFile, read_xml

LARGEST_NUMBER = 1e8  # beyond any map's coordinates
_VALUES = {"exact", "intervalStart", "intervalEnd"}
_NUMBERS = _VALUES | {"x", "y", "length", "width", "radius", "orientation", "speedLimit"}
_COUNTS = {"duration", "timeOffset"}


def read_scenario(path: Path) -> tuple[Any, Any]:
    """commonroad-io's Scenario and PlanningProblemSet, which holds at least one problem."""
    if path.suffix.lower() == ".pb":
        return read_protobuf(path, LARGEST_NUMBER)
    file = read_xml(path, "commonRoad")
    _check_header(file)
    if file.root.find("planningProblem") is None:
        raise InputError(f"{path} has no planning problem. Add a <planningProblem> to it.")
    for parent in list(file.root.iter()):
        for element in list(parent):
            if element.tag == "z":  # scenarios are flat, and commonroad-io trips over some heights
                parent.remove(element)
            elif len(element) == 0 and element.text:
                element.text = _plain_text(file, parent, element)
    try:
        scenario, problems = _Reader(file).open()
    except Exception as error:  # it has no errors of its own, and raises whatever it runs into
        element = _being_read(error, file)
        lacking = isinstance(error, AttributeError | TypeError) and "NoneType" in str(error)
        cause = "a part that it needs is missing" if lacking else quoted(error)
        raise file.error(
            element,
            f"<{element.tag}> cannot be read: {cause}. Check it against CommonRoad's XML schema.",
        ) from None
    _restore_german_signs(file, scenario)
    return scenario, problems


class _Reader(XMLFileReader):  # type: ignore[misc]
    """Takes the tree that was parsed within our limits."""

    def __init__(self, file: XmlFile) -> None:
        super().__init__(file.source)
        self._tree = ElementTree(file.root)

    def _parse_file(self) -> None:
        pass


def _check_header(file: XmlFile) -> None:
    root = file.root
    for element in root.iter():
        element.attrib = {name: value.strip() for name, value in element.attrib.items()}
    version = file.attribute(root, "commonRoadVersion")
    if version not in SUPPORTED_COMMONROAD_VERSIONS:
        known = " or ".join(sorted(SUPPORTED_COMMONROAD_VERSIONS))
        raise file.error(root, f"format {quoted(version)} is not read. Convert it to {known}.")
    file.number(root, "timeStepSize")
    file.attribute(root, "benchmarkID")
    root.attrib.setdefault("tags", "")
    if root.find("scenarioTags") is None:
        SubElement(root, "scenarioTags")


def _plain_text(file: XmlFile, parent: Element, element: Element) -> str:
    """A leaf's text as commonroad-io needs it: with no space around, and time steps as integers."""
    text = (element.text or "").strip()
    whole = element.tag in _COUNTS or (parent.tag == "time" and element.tag in _VALUES)
    if not whole and element.tag not in _NUMBERS:
        return text
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if DECIMAL_COMMA.fullmatch(text):
        cure = "Write a decimal point, not a comma"
    elif not abs(value) <= LARGEST_NUMBER:
        cure = f"Write a number between -{LARGEST_NUMBER:g} and {LARGEST_NUMBER:g}"
    elif whole and not value.is_integer():
        cure = "Write a whole number of time steps"
    else:
        return str(int(value)) if whole else text
    raise file.error(element, f"<{element.tag}> holds {quoted(text)}. {cure}.")


def _restore_german_signs(file: XmlFile, scenario: Any) -> None:
    """Many files of other countries use German codes. Of those, commonroad-io keeps only 274."""
    german = {code.value: code for code in TrafficSignIDGermany}
    signs = {sign.traffic_sign_id: sign for sign in scenario.lanelet_network.traffic_signs}
    for written in file.root.findall("trafficSign"):
        sign = signs.get(int(written.attrib["id"]))
        parts = written.findall("trafficSignElement")
        for part, element in zip(parts, sign.traffic_sign_elements if sign else (), strict=False):
            if element.traffic_sign_element_id.name == "UNKNOWN":
                code = german.get(part.findtext("trafficSignID"), element.traffic_sign_element_id)
                element.traffic_sign_element_id = code


def _being_read(error: Exception, file: XmlFile) -> Element:
    """The innermost element that commonroad-io was working on when it failed."""
    nodes = [frame.f_locals.get("xml_node") for frame, _ in traceback.walk_tb(error.__traceback__)]
    known = [node for node in nodes if isinstance(node, Element) and node in file.lines]
    return known[-1] if known else file.root
