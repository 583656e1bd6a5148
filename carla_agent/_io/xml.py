"""Reads an XML file within limits and without entities, and says where a fault in it lies."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from carla_agent._core.errors import InputError
from carla_agent._io.text import DECIMAL_COMMA, MEGABYTE, nearest, quoted, read_text

MOST_BYTES = 256 * MEGABYTE
MOST_ELEMENTS = 3_000_000
MOST_DEPTH = 64
LONGEST_TAG = MEGABYTE  # the parser holds one whole, at many times its size

# Some exporters put a licence before it.
_DECLARATION = re.compile(r"(?:\s|<!--(?:[^-]|-[^-]){0,100000}-->){0,1000}<\?xml\s[^>]*\?>")
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@dataclass(frozen=True, eq=False)
class XmlFile:
    """Well-formed XML. Tags and attributes are as written: namespaces are not resolved."""

    source: str  # what messages call it
    text: str  # with no declaration, so that another parser may take it as UTF-8
    root: Element
    lines: dict[Element, int]

    def where(self, element: Element) -> str:
        return f"{self.source}, line {self.lines[element]}"

    def error(self, element: Element, problem: str) -> InputError:
        return InputError(f"{self.where(element)}: {problem}")

    def attribute(self, element: Element, name: str) -> str:
        """An attribute that must be there, without the space around it."""
        value = element.get(name)
        if value is None:
            close = nearest(name, list(element.attrib)[:100])
            cure = f"Is {quoted(close)} meant to be that?" if close else "Add it."
            raise self.error(element, f"<{element.tag}> has no attribute '{name}'. {cure}")
        return value.strip()

    def number(self, element: Element, name: str, default: float | None = None) -> float:
        """An attribute as a finite number. It must be there unless it has a default."""
        if default is not None and name not in element.attrib:
            return default
        written = self.attribute(element, name)
        try:
            value = float(written)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            comma = DECIMAL_COMMA.fullmatch(written)
            cure = "Write a decimal point, not a comma" if comma else "Write a finite number"
            raise self.error(element, f"<{element.tag}> has {name}={quoted(written)}. {cure}.")
        return value


def read_xml(
    path: str | Path,
    root_tag: str | None = None,
    *,
    most_bytes: int = MOST_BYTES,
    most_elements: int = MOST_ELEMENTS,
) -> XmlFile:
    """Read a file whose outermost element is `root_tag`, if that is given."""
    return parse_xml(read_text(path, most_bytes), str(path), root_tag, most_elements=most_elements)


def parse_xml(
    text: str, source: str, root_tag: str | None = None, *, most_elements: int = MOST_ELEMENTS
) -> XmlFile:
    """As `read_xml`, for text that is already decoded."""
    if not text.strip():
        raise InputError(f"{source} is empty. Check that this is the right file.")
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    _refuse_long_tags(text, source)
    parser = _Parser(source, most_elements)
    file = XmlFile(source, text, parser.parse(text), parser.lines)
    if root_tag is not None and file.root.tag != root_tag:
        raise file.error(
            file.root,
            f"the outermost element is {quoted(file.root.tag)}, not '{root_tag}'. "
            "Check that this is the right kind of file.",
        )
    return file


def _refuse_long_tags(text: str, source: str) -> None:
    """No tag holds a second "<", so a long one shows as a stretch without any."""
    for start in range(0, len(text) - LONGEST_TAG, LONGEST_TAG):
        if text.find("<", start, start + LONGEST_TAG) < 0:
            line = text.count("\n", 0, max(text.rfind("<", 0, start), 0)) + 1
            raise InputError(
                f"{source}, line {line}: past the limit of {LONGEST_TAG // MEGABYTE} MB for one "
                "tag and its text. Check that this is the right file."
            )


class _Parser:
    def __init__(self, source: str, most_elements: int) -> None:
        self.lines: dict[Element, int] = {}
        self._source, self._most_elements = source, most_elements
        self._depth = 0
        self._builder = TreeBuilder()
        self._expat = expat.ParserCreate()

    def parse(self, text: str) -> Element:
        self._expat.buffer_text = True
        self._expat.StartDoctypeDeclHandler = self._doctype
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._builder.data
        try:
            self._expat.Parse(text, True)
        except expat.ExpatError as error:
            problem = f"malformed XML ({expat.ErrorString(error.code)}). Correct it there."
            if error.code in _CUT_SHORT:
                problem = "the XML is cut short: an element is still open. Get the whole file."
            place = f"line {error.lineno}, column {error.offset + 1}"
            raise InputError(f"{self._source}, {place}: {problem}") from None
        finally:
            del self._expat  # its handlers point back here, which would keep the tree alive
        return self._builder.close()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self.lines[self._builder.start(tag, attributes)] = self._expat.CurrentLineNumber
        if self._depth > MOST_DEPTH:
            self._refuse(f"elements are nested past the limit of {MOST_DEPTH}. Close them sooner.")
        if len(self.lines) > self._most_elements:
            self._refuse(f"past the limit of {self._most_elements:,} elements. Split the file.")

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._builder.end(tag)

    def _doctype(self, _name: str, *definitions: Sequence[str] | int | None) -> None:
        if any(definitions):
            self._refuse("entities and document types are not read. Remove the <!DOCTYPE>.")

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self._source}, line {self._expat.CurrentLineNumber}: {problem}")
