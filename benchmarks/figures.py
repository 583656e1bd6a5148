"""A measured figure beside its target, and the table of several."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from carla_agent._evaluation.reports.table import Column, Table, render, shown


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    decimals: int | None = None

    @property
    def met(self) -> bool | None:
        """None where there is no target."""
        if self.at_most is not None:
            return bool(self.value <= self.at_most)
        return None if self.at_least is None else bool(self.value >= self.at_least)

    @property
    def target(self) -> str:
        if self.at_most is not None:
            return f"at most {self.at_most:g}"
        return "" if self.at_least is None else f"at least {self.at_least:g}"


def print_figures(title: str, figures: Iterable[Figure], notes: Sequence[str] = ()) -> bool:
    """Print the table, and say whether every target is met."""
    figures = list(figures)
    columns = [
        Column(name.lower(), name) for name in ("Figure", "Measured", "Unit", "Target", "Met")
    ]
    rows = [[f.name, shown(f.value, f.decimals), f.unit, f.target, f.met] for f in figures]
    print(render(Table(title, columns, rows, notes), "text"), flush=True)
    return all(figure.met is not False for figure in figures)


def chosen_parts(
    parser: argparse.ArgumentParser, parts: Mapping[str, Callable[[], Iterable[Figure]]]
) -> list[Callable[[], Iterable[Figure]]]:
    """Those that the command line names, or else all."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)} (all)")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"{min(unknown)} is none of {', '.join(parts)}")
    return [parts[name] for name in names]
