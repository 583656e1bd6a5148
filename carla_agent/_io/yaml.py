"""Reads YAML within limits, and remembers the line of each value.

PyYAML parses; the values are built here, because its own follow YAML 1.1: `1e2` would be text,
`010` would be 8, and a repeated key would silently replace the first.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

import yaml

from carla_agent._core.errors import InputError
from carla_agent._io.text import MEGABYTE, quoted

MOST_BYTES = 4 * MEGABYTE
MOST_VALUES = 300_000  # an alias counts as all that it stands for
MOST_DEPTH = 16

Location = tuple[str | int, ...]  # the keys and indices that lead to a value

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_DECIMAL_COMMA = "a decimal comma splits a number in two. Write a decimal point, as in 1.5."


@dataclass(frozen=True, eq=False)
class Document:
    """Dicts, lists, numbers, None and text. `true` stays text, so that it never passes for 1."""

    source: str  # what messages call it
    data: Any
    lines: dict[Location, int] = field(default_factory=dict)

    def where(self, location: Location) -> str:
        """The source, and the line of the value or of the nearest thing around it."""
        while location and location not in self.lines:
            location = location[:-1]
        return f"{self.source}, line {self.lines[location]}" if location else self.source


def parse_yaml(text: str, source: str) -> Document:
    # Tabs may stand between tokens and on empty lines, but the parser refuses some of those.
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # which comes with text copied from a web page
    lines = [_without_harmless_tabs(line) for line in text.split("\n")]
    builder = _Builder(yaml.parse("\n".join(lines), _LOADER), source)
    try:
        return Document(source, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}, {_syntax_problem(error, lines)}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(
            f"{source} holds a character that YAML does not allow. Save it as plain UTF-8."
        ) from None


def _without_harmless_tabs(line: str) -> str:
    content = line.lstrip(" \t")
    if not content or content.startswith("#"):
        return content
    return line[: -len(content)] + content.replace("\t", " ")


def _syntax_problem(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    mark = error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    if "\t" in lines[index]:
        return f"line {index + 1}: a tab indents this line. YAML needs spaces."
    if lines[index].startswith("```"):
        return f"line {index + 1}: a Markdown code fence was copied along. Remove it."
    context = ""
    if error.context and error.context_mark and error.context_mark.line != index:
        context = f", {error.context} that begins in line {error.context_mark.line + 1}"
    return (
        f"line {index + 1}: malformed YAML ({error.problem}{context}). "
        "Check the indentation, brackets and quotes there."
    )


def _scalar(event: yaml.ScalarEvent) -> int | float | str | None:
    text = event.value
    if event.style or (event.tag or "").endswith(":str"):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return None if text in _NULLS else text


def _only_a_comma_between(before: Any, after: Any) -> bool:
    """Whether two scalars stand like the halves of `1,5`."""
    return (
        isinstance(before, yaml.ScalarEvent)
        and isinstance(after, yaml.ScalarEvent)
        and _INTEGER.fullmatch(before.value) is not None
        and after.value[:1].isdigit()
        and "." not in after.value
        and _gap(before, after) == 1
    )


def _gap(before: Any, after: Any) -> int:
    return int(after.start_mark.index - before.end_mark.index)


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.lines: dict[Location, int] = {}
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Any, int]] = {}  # the value, and how many values it holds
        self._count = 0

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if data is not None and value is not None:
                    self._refuse(event, "a second document begins. Remove the '---'.")
                data = data if value is None else value
        return data

    def _value(self, event: Any, location: Location) -> Any:
        self.lines.setdefault(location, event.start_mark.line + 1)
        if len(location) > MOST_DEPTH:
            self._refuse(event, f"nested past the limit of {MOST_DEPTH} levels. Flatten it.")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            self._refuse(event, f"the tag {quoted(event.tag)} is not read. Write a plain value.")
        before = self._count
        self._add(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(location)
        else:
            value = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            problem = f"the alias {quoted(event.anchor)} has no finished anchor before it."
            self._refuse(event, f"{problem} Define it first.")
        value, count = self._anchors[event.anchor]
        self._add(event, count)
        return value

    def _sequence(self, location: Location) -> list[Any]:
        values: list[Any] = []
        events = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            values.append(self._value(event, (*location, len(values))))
            events.append(event)
        pairs = list(itertools.pairwise(events))
        if any(_gap(*pair) > 1 for pair in pairs):  # [1,5] is two numbers, but [1,5, 2] is not
            for before, after in pairs:
                if _only_a_comma_between(before, after):
                    self._refuse(after, _DECIMAL_COMMA)
        return values

    def _mapping(self, location: Location) -> dict[str, Any]:
        values: dict[str, Any] = {}
        previous: Any = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse(event, "a key must be a plain word. Check the brackets and colons.")
            if _only_a_comma_between(previous, event):
                self._refuse(event, _DECIMAL_COMMA)
            key, previous = event.value, next(self._events)
            if key in values:
                first = self.lines[(*location, key)]
                self._refuse(
                    event, f"the key {quoted(key)} is repeated from line {first}. Keep one."
                )
            self.lines[(*location, key)] = line
            values[key] = self._value(previous, (*location, key))
        return self._merged(values, event)

    def _merged(self, values: dict[str, Any], end: Any) -> dict[str, Any]:
        bases = values.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                self._refuse(end, "'<<' merges only mappings. Give it an alias of one.")
            values = base | values
        return values

    def _add(self, event: Any, count: int) -> None:
        self._count += count
        if self._count > MOST_VALUES:
            problem = f"past the limit of {MOST_VALUES:,} values, with aliases written out."
            self._refuse(event, f"{problem} Use fewer.")

    def _refuse(self, event: Any, problem: str) -> NoReturn:
        raise InputError(f"{self._source}, line {event.start_mark.line + 1}: {problem}")
