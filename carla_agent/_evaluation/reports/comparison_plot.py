"""A comparison as one figure, as wide as a paper's page."""

import io
import re

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carla_agent._evaluation.reports.comparison import MEASURES, TIME, Comparison
from carla_agent._evaluation.reports.comparison_tables import title
from carla_agent._evaluation.reports.escaping import one_line

_SIZE_INCHES = (7.0, 3.1)
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
_MARKERS = "osD^vP"  # so that it also reads in grey
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "carla_agent",
    "text.parse_math": False,
}
_RULE = {"color": "#777777", "linewidth": 0.6, "zorder": 0}


def plot(comparison: Comparison, format: str) -> bytes:
    """`format` is svg or pdf. The same comparison gives the same bytes."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(_SIZE_INCHES, layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        _draw_differences(left, comparison)
        _draw_times(right, comparison)
        figure.suptitle(title(comparison), fontsize=8, x=0.01, ha="left")
        if len(comparison.others) > 1:
            names = [one_line(own.name) for own in comparison.others]
            figure.legend(right.collections, names, loc="outside lower center", ncols=4)
        file, undated = io.BytesIO(), {"Date" if format == "svg" else "CreationDate": None}
        figure.savefig(file, format=format, metadata=undated)
    return file.getvalue()


def html_figure(comparison: Comparison) -> str:
    svg = plot(comparison, "svg").decode()
    return (
        f"<figure>{re.sub(r'(?s)<metadata>.*?</metadata>', '', svg[svg.index('<svg') :])}</figure>"
    )


def _pen(number: int) -> dict[str, str]:
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def _names(comparison: Comparison) -> tuple[str, str]:
    others = comparison.others
    return one_line(comparison.first.name), one_line(others[0].name if len(others) == 1 else "each")


def _draw_differences(axes: Axes, comparison: Comparison) -> None:
    measures, count = [own for own in MEASURES if own.is_bounded], len(comparison.others)
    for own in comparison.differences:
        if own.measure in measures and own.low is not None and own.high is not None:
            number = comparison.others.index(own.entrant)
            row = measures.index(own.measure) + (number - (count - 1) / 2) * 0.7 / count
            axes.plot([own.low, own.high], [row, row], color=_pen(number)["color"], linewidth=1.2)
            axes.plot([own.mean or 0.0], [row], markersize=4, **_pen(number))  # type: ignore[arg-type]
    axes.axvline(0, **_RULE)  # type: ignore[arg-type]
    axes.set_yticks(range(len(measures)), [own.heading for own in measures])
    axes.set_ylim(len(measures) - 0.5, -0.5)
    axes.set_xlabel("{1} minus {0}, with its 95% interval".format(*_names(comparison)))


def _draw_times(axes: Axes, comparison: Comparison) -> None:
    times = [own.pairs for own in comparison.differences if own.measure is TIME]
    for number, pairs in enumerate(times):
        first, other = [a for a, _ in pairs], [b for _, b in pairs]
        axes.scatter(first, other, 9, alpha=0.7, linewidths=0, **_pen(number))  # type: ignore[arg-type]
    longest = 1.05 * max((max(pair) for pairs in times for pair in pairs), default=1.0)
    axes.plot([0, longest], [0, longest], **_RULE)  # type: ignore[arg-type]
    axes.set(xlim=(0, longest), ylim=(0, longest), aspect="equal")
    axes.set_xlabel(f"{_names(comparison)[0]} [s]")
    axes.set_ylabel(f"{_names(comparison)[1]} [s]")
    axes.set_title("Time to arrive, a dot a drive" if any(times) else "None arrives in both")
