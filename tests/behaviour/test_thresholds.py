"""Each threshold of the decision has one home."""

import ast
from pathlib import Path

import carla_agent

PACKAGE = Path(carla_agent.__file__).parent
DECIDING = ("_reach", "_behaviour")
AROUND_IT = ("_core", "_navigation", "_prediction", "_tracking", "_control", "_basic_agent")


def numbers_in(packages):
    """The name and value of each constant that is a number."""
    for file in (file for package in packages for file in (PACKAGE / package).rglob("*.py")):
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign):
                names, values = (getattr(own, "elts", [own]) for own in (*node.targets, node.value))
                for name, value in zip(names, values, strict=False):
                    if isinstance(value, ast.Constant) and isinstance(value.value, float):
                        yield name.id.lstrip("_"), value.value


def test_none_is_named_twice_or_copied_to_another_stage():
    own = list(numbers_in(DECIDING))
    names = [name for name, _ in own]
    assert len(names) > 100
    assert not {name for name in names if names.count(name) > 1}
    assert not set(own) & set(numbers_in(AROUND_IT))
