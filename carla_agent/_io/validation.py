"""Checks data against a pydantic model, and words the first fault for the person who typed it."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from carla_agent._core.errors import InputError
from carla_agent._io.text import DECIMAL_COMMA, nearest, quoted
from carla_agent._io.yaml import Location

Model = TypeVar("Model", bound=BaseModel)

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_OUT_OF_RANGE = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
_EXPECTED = {  # by the first word of pydantic's error type
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "list": "a list",
    "tuple": "a list",
    "model": "lines of `key: value`",
    "dict": "lines of `key: value`",
}


def validated(model: type[Model], data: Any, where: Callable[[Location], str]) -> Model:
    """`data` as a `model`. `where` names the file and the line of a location in the data."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key is also a missing one, and the misspelling is the cause.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    raise InputError(f"{where(error['loc'])}: {_problem(model, error)}")


def allowed_range(field: FieldInfo) -> str:
    """A field's bounds in words, such as "0 to 20"; empty if it has none."""
    bounds = {
        name: f"{getattr(constraint, name):.12g}"
        for name in _BOUNDS
        for constraint in field.metadata
        if getattr(constraint, name, None) is not None
    }
    if bounds.keys() == {"ge", "le"}:
        return f"{bounds['ge']} to {bounds['le']}"
    return " and ".join(f"{_BOUNDS[name]} {bound}" for name, bound in bounds.items())


def _problem(model: type[BaseModel], error: ErrorDetails) -> str:
    kind, location, value = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        return _unknown_key(model, location)
    name, context = _name(location), error.get("ctx", {})
    if kind == "missing":
        return f"{name} is missing. Add it."
    if kind == "value_error":
        return f"{name}: {str(context['error']).rstrip('.')}."
    if kind == "too_short":
        return f"{name} needs at least {context['min_length']}, not {len(value)}. Add more."
    if kind == "too_long":
        return f"{name} has {len(value):,} entries. The limit is {context['max_length']:,}."
    if isinstance(value, str) and DECIMAL_COMMA.fullmatch(value):
        return f"{name} is {quoted(value)}. Write a decimal point, not a comma."
    return f"{name} is {_shown(value)}. It must be {_expectation(model, error)}."


def _expectation(model: type[BaseModel], error: ErrorDetails) -> str:
    kind, location = error["type"], error["loc"]
    if kind in _OUT_OF_RANGE:
        field = _fields_at(model, location[:-1]).get(str(location[-1]))
        if field and (bounds := allowed_range(field)):
            return bounds
    return _EXPECTED.get(kind.split("_")[0]) or error["msg"].removeprefix("Input should be ")


def _unknown_key(model: type[BaseModel], location: Location) -> str:
    key, siblings = str(location[-1]), list(_fields_at(model, location[:-1]))
    problem = f"unknown key {quoted(key)}" + (f" in {_name(location[:-1])}" if location[1:] else "")
    if ":" in key:
        return f"{problem}. Put a space after the colon."
    section, _, inner = key.partition(".")
    if section in siblings and inner:
        return f"{problem}. Put {quoted(inner)} on an indented line under '{section}:'."
    homes = {path.rpartition(".")[2]: path for path in _dotted_keys(model)}
    close = nearest(key, [*homes, *siblings]) or next((s for s in siblings if key in s), None)
    if close:
        return f"{problem}. Did you mean '{close if close in siblings else homes[close]}'?"
    return f"{problem}. The keys here are: {', '.join(siblings) or 'none'}."


def _dotted_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        if inner := _model_in(field.annotation):
            yield from (f"{name}.{key}" for key in _dotted_keys(inner))


def _fields_at(model: type[BaseModel], location: Location) -> dict[str, FieldInfo]:
    fields = model.model_fields
    for key in location:
        if isinstance(key, str):
            inner = _model_in(fields[key].annotation) if key in fields else None
            fields = inner.model_fields if inner else {}
    return fields


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if arguments := get_args(annotation):
        return next(filter(None, map(_model_in, arguments)), None)
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_model else None


def _name(location: Location) -> str:
    parts = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in location)
    return "".join(parts).lstrip(".") or "the content"


def _shown(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:.12g}"
    kinds = {type(None): "empty", list: "a list", dict: "a mapping"}
    return kinds.get(type(value)) or quoted(value)
