"""A table, and its six formats.

CSV and JSON are for programs: they name columns by key and hold numbers in full. The other four are
for people: they show headings, units and notes, and round.
"""

import csv
import html
import io
import itertools
import json
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from carla_agent._evaluation.reports import escaping

Cell: TypeAlias = str | int | float | bool | None  # None, NaN and infinity are "no value"

FORMATS = ("text", "markdown", "csv", "latex", "json", "html")
DATA_FORMATS = ("csv", "json")
_NO_VALUE = "-"
_NUMBERED = re.compile(r"^Table [IVX]+: (.)")


@dataclass(frozen=True)
class Column:
    key: str  # in CSV and JSON; it ends in the unit
    heading: str
    unit: str = ""
    decimals: int | None = None  # of floats; None: three digits
    group: str = ""  # a heading that adjacent columns share

    @property
    def label(self) -> str:
        return f"{self.heading} [{self.unit}]" if self.unit else self.heading


@dataclass(frozen=True)
class Table:
    """Plain values: every string is escaped for its format, and none is read as markup."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()


def render(tables: Table | Sequence[Table], format: str) -> str:
    """One of `FORMATS`, ending in a newline. CSV and JSON hold one table; HTML is a fragment."""
    several = [tables] if isinstance(tables, Table) else tables
    if format in DATA_FORMATS and len(several) != 1:
        raise ValueError(f"{format} holds one table, not {len(several)}")
    return "\n".join(_RENDERERS[format](table) + "\n" for table in several)


def shown(cell: Cell, decimals: int | None = None) -> str:
    """A cell as people read it, on one line."""
    if _datum(cell) is None or cell is None:
        return _NO_VALUE
    if isinstance(cell, str):
        return escaping.one_line(cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int):
        return str(cell)
    if decimals is None:
        magnitude = abs(float(f"{cell:.3g}"))
        decimals = max(2 - math.floor(math.log10(magnitude)), 0) if magnitude else 0
    return f"{round(cell, decimals) + 0:.{decimals}f}"  # adding 0 turns -0.0 into 0.0


def _datum(cell: Cell) -> Cell:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _body(table: Table, escape: Callable[[str], str] = str) -> list[list[str]]:
    return [
        [escape(shown(cell, c.decimals)) for cell, c in zip(row, table.columns, strict=True)]
        for row in table.rows
    ]


def _numeric(table: Table) -> list[bool]:
    """For each column, whether it is set flush right."""
    return [
        not any(isinstance(row[index], str | bool) for row in table.rows)
        for index in range(len(table.columns))
    ]


def _groups(table: Table) -> list[tuple[str, range]]:
    """Each shared heading with its columns; empty if there are none."""
    spans, start = [], 0
    for name, members in itertools.groupby(column.group for column in table.columns):
        spans.append((name, range(start, start := start + len(list(members)))))
    return spans if any(name for name, _ in spans) else []


def _width(text: str) -> int:
    """In terminal cells."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(_width, column)) for column in zip(*rows, strict=True)]


def _padded(row: Sequence[str], widths: Sequence[int], numeric: Sequence[bool]) -> list[str]:
    gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
    return [
        g + text if right else text + g for text, g, right in zip(row, gaps, numeric, strict=True)
    ]


def _text(table: Table) -> str:
    head = [[escaping.one_line(column.heading) for column in table.columns]]
    if any(column.unit for column in table.columns):
        head.append([f"[{column.unit}]" if column.unit else "" for column in table.columns])
    body, numeric = _body(table), _numeric(table)
    widths, shared = _widths(head + body), []
    for name, span in _groups(table):
        room = sum(widths[index] + 2 for index in span) - 2
        widths[span[0]] += max(_width(name) - room, 0)
        shared.append(name.center(room))
    rows = [*head, ["-" * width for width in widths], *body]
    lines = [table.title] if table.title else []
    lines += ["  ".join(shared)] if shared else []
    lines += ["  ".join(_padded(row, widths, numeric)) for row in rows]
    return "\n".join(escaping.one_line(line).rstrip() for line in [*lines, *table.notes])


def _markdown(table: Table) -> str:
    escape, numeric = escaping.markdown, _numeric(table)
    head = [escape(f"{c.group}: {c.label}" if c.group else c.label) for c in table.columns]
    body = _body(table, escape)
    widths = [max(width, 3) for width in _widths([head, *body])]
    rule = ["-" * (w - 1) + (":" if r else "-") for w, r in zip(widths, numeric, strict=True)]
    grid = [f"| {' | '.join(_padded(row, widths, numeric))} |" for row in (head, rule, *body)]
    title = [f"**{escape(table.title)}**"] if table.title else []
    notes = [escaping.markdown_paragraph(note) for note in table.notes]
    return "\n\n".join([*title, "\n".join(grid), *notes])


def _csv(table: Table) -> str:
    def field(cell: Cell) -> Cell:
        if isinstance(cell, bool):
            return "true" if cell else "false"
        return escaping.spreadsheet(cell) if isinstance(cell, str) else _datum(cell)

    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(column.key for column in table.columns)
    writer.writerows(map(field, row) for row in table.rows)
    return out.getvalue().removesuffix("\n")


def _json(table: Table) -> str:
    keys = [column.key for column in table.columns]
    rows = [dict(zip(keys, map(_datum, row), strict=True)) for row in table.rows]
    document = {"title": table.title, "rows": rows, "notes": list(table.notes)}
    return escaping.printable(
        escaping.encodable(json.dumps(document, indent=2, ensure_ascii=False))
    )


def _latex(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return "  " + " & ".join(cells) + r" \\"

    escape, groups, head = escaping.latex, _groups(table), []
    if groups:
        head.append(line([rf"\multicolumn{{{len(s)}}}{{c}}{{{escape(n)}}}" for n, s in groups]))
        rules = [rf"\cmidrule(lr){{{s.start + 1}-{s.stop}}}" for name, s in groups if name]
        head.append("  " + " ".join(rules))
    # A heading takes two rows, or Table II would be wider than a page.
    rows = zip(*(column.label.partition(" ")[::2] for column in table.columns), strict=True)
    head += [line([*map(escape, row)]) for row in rows if any(row)]
    title = _NUMBERED.sub(lambda found: found[1].upper(), table.title)  # LaTeX numbers its own
    lines = [
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        *([rf"\caption{{{escape(title)}}}\smallskip"] if title else []),
        rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in _numeric(table))}}}",
        r"  \toprule",
        *head,
        r"  \midrule",
        *map(line, _body(table, escape)),
        r"  \bottomrule",
        r"\end{tabular}",
    ]
    if table.notes:
        lines += [r"\par\smallskip\footnotesize\raggedright"]
        lines += [escape(note) + r"\par" for note in table.notes]
    content = escaping.with_latex_definitions("\n".join(lines))
    needs = r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}."
    return "\n".join([needs, r"\begin{table*}", content, r"\end{table*}"])


def _html(table: Table) -> str:
    def escape(text: str) -> str:
        return html.escape(escaping.one_line(text))

    def line(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(classes, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    classes = [' class="number"' if right else "" for right in _numeric(table)]
    shared = "".join(
        f'<th colspan="{len(span)}" class="{"group" if name else ""}">{escape(name)}</th>'
        for name, span in _groups(table)
    )
    lines = [
        '<div class="table"><table>',
        *([f"<caption>{escape(table.title)}</caption>"] if table.title else []),
        "<thead>" + (f"<tr>{shared}</tr>" if shared else ""),
        line("th", [escape(column.label) for column in table.columns]) + "</thead><tbody>",
        *(line("td", row) for row in _body(table, escape)),
        "</tbody></table></div>",
        *(f'<p class="note">{escape(note)}</p>' for note in table.notes),
    ]
    return "\n".join(lines)


_RENDERERS = dict(zip(FORMATS, (_text, _markdown, _csv, _latex, _json, _html), strict=True))
