"""Writes settings as YAML, each with its meaning, unit and range.

`python -m carla_agent._io.settings_text` writes configs/default.yaml from the classes.
"""

import inspect
import json
import textwrap
from collections.abc import Iterator
from typing import Literal, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from carla_agent._core.settings.drive import Settings
from carla_agent._io.shipped import shipped_folder
from carla_agent._io.validation import allowed_range

_HEADER = """\
# Every setting, with its default. To change some, put only those in a file of your own and pass
# `--config FILE`, or pass `--set section.key=value`.
#
# `python -m carla_agent._io.settings_text` writes this file from the settings classes.
"""
_WIDTH = 100
_UNITS = {  # by the end of a setting's name
    "s": "s",
    "ms": "ms",
    "hz": "Hz",
    "m": "m",
    "mps": "m/s",
    "mps2": "m/s²",
    "mps3": "m/s³",
    "kmh": "km/h",
    "deg": "degrees",
    "degps": "degrees/s",
    "rad": "rad",
    "radps": "rad/s",
    "radps2": "rad/s²",
    "kg": "kg",
    "px": "pixels",
}


def settings_text(settings: Settings) -> str:
    """YAML that `load_settings` reads back as the same settings."""
    return "\n".join(_section(settings, "")).lstrip("\n") + "\n"


def default_file_text() -> str:
    return f"{_HEADER}\n{settings_text(Settings())}"


def _section(section: BaseModel, indent: str) -> Iterator[str]:
    plain = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield ""
            yield from _comment(field.description or inspect.getdoc(value) or "", indent)
            yield f"{indent}{name}:"
            yield from _section(value, indent + "  ")
        else:
            yield from _comment(field.description or "", indent)
            notes = ", ".join(filter(None, (_unit(name), allowed_range(field), _choices(field))))
            yield f"{indent}{name}: {_written(plain[name])}" + (f"  # {notes}" if notes else "")


def _comment(text: str, indent: str) -> list[str]:
    start = f"{indent}# "
    words = " ".join(text.split())
    return textwrap.wrap(words, _WIDTH, initial_indent=start, subsequent_indent=start)


def _unit(name: str) -> str:
    *before, last = name.split("_")
    return "" if before[-1:] == ["per"] else _UNITS.get(last, "")


def _choices(field: FieldInfo) -> str:
    if get_origin(field.annotation) is not Literal:
        return ""
    *others, last = map(str, get_args(field.annotation))
    return f"{', '.join(others)} or {last}" if others else last


def _written(value: object) -> str:
    if isinstance(value, str) and value.isidentifier() and yaml.safe_load(value) == value:
        return value
    return json.dumps(value, ensure_ascii=False)  # which is YAML too, and on one line


if __name__ == "__main__":
    (shipped_folder("configs") / "default.yaml").write_text(default_file_text(), encoding="utf-8")
