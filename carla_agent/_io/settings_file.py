"""Settings from `--config` and `--set`, over the defaults."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from carla_agent._core.errors import InputError
from carla_agent._core.settings.drive import Settings
from carla_agent._io.shipped import find_file
from carla_agent._io.text import quoted, read_text
from carla_agent._io.validation import validated
from carla_agent._io.yaml import MOST_BYTES, MOST_DEPTH, Document, Location, parse_yaml

EARLIER_DEFAULTS = {  # of release b7625d2
    "rules.crossing_acceleration_mps2": 1.0,
    "decision.desired_acceleration_mps2": 1.0,
    "decision.comfortable_acceleration_mps2": 2.0,
    "decision.comfortable_braking_mps2": 3.2,
    "decision.cornering_mps2": 2.5,
    "decision.headway_s": 1.4,
    "decision.sight_m": 100.0,
    "tracking.max_acceleration_mps2": 4.0,
    "tracking.friction_mps2": 8.0,
    "embedded.sensor_range_m": 100.0,
    "carla.sensor_range_m": 100.0,
}


def load_settings(file: str | Path | None = None, overrides: Iterable[str] = ()) -> Settings:
    """The defaults, then a YAML file or a shipped configuration, then each `section.key=value`."""
    layers, data = _layers(file, overrides), Settings().model_dump()
    for layer in layers:
        data = _merged(data, layer.data)

    def where(location: Location) -> str:
        """The last layer among those that say most about the location."""
        return max(reversed(layers), key=lambda layer: _depth(layer.data, location)).where(location)

    return validated(Settings, data, where)


def earlier_defaults_in(
    stored: Mapping[str, object], file: str | Path | None, overrides: Iterable[str]
) -> list[str]:
    """As overrides: those among the `stored` values that neither `file` nor `overrides` sets."""
    layers = _layers(file, overrides)
    return [
        f"{key}={value}"
        for key, value in EARLIER_DEFAULTS.items()
        if stored.get(key) == value
        and all(_depth(layer.data, tuple(key.split("."))) < 2 for layer in layers)
    ]


def _layers(file: str | Path | None, overrides: Iterable[str]) -> list[Document]:
    layers = [] if file is None else [_read(find_file("configs", file))]
    return layers + [_parse_override(override) for override in overrides]


def _read(path: Path) -> Document:
    document = parse_yaml(read_text(path, MOST_BYTES), str(path))
    if not isinstance(document.data, dict | None):
        raise InputError(
            f"{path} is not a settings file. Write sections with indented lines of `key: value`, "
            "as configs/default.yaml has them."
        )
    return document


def _parse_override(override: str) -> Document:
    key, equals, text = override.partition("=")
    source, names = f"--set {quoted(override)}", key.strip().split(".")
    if not equals or not text.strip() or not all(names) or len(names) > MOST_DEPTH:
        raise InputError(f"{source}: write section.key=value, as in cycle.horizon_s=4.")
    data = parse_yaml(text, source).data
    for name in reversed(names):
        data = {name: data}
    return Document(source, data)


def _merged(base: Any, layer: Any) -> Any:
    if isinstance(base, dict) and isinstance(layer, dict | None):  # None: a section left empty
        return base | {key: _merged(base.get(key), value) for key, value in (layer or {}).items()}
    return layer


def _depth(data: Any, location: Location) -> int:
    if location and isinstance(data, dict) and location[0] in data:
        return 1 + _depth(data[location[0]], location[1:])
    return 0
