import csv
import io
import json
import math
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

from carla_agent._evaluation.reports.table import FORMATS, Column, Table, render, shown

NAMES = [
    "<b>a</b> & b_c_d 50% | x",
    "=SUM(A1)",
    "Straße Łódź 東京 ξ",
    r"[x](y) *z* `q` \n $1$ #2 {^~} --",
    '"quoted", &amp;',
]
COLUMNS = [Column("name", "Name"), Column("time_ms", "Mean", "ms", group="Time & more")]
AWKWARD = Table(NAMES[0], COLUMNS, [(name, 1.5) for name in NAMES], notes=["# 1", "1. a", *NAMES])


def texts(markup, tag):
    found = []

    class Reader(HTMLParser):
        def handle_data(self, data):
            if self.lasttag == tag and data.strip():
                found.append(data)

    Reader().feed(markup)
    return found


@pytest.mark.parametrize("format", ["html", "markdown"])
def test_names_stay_text_in_markup(format):
    markup = render(AWKWARD, format)
    if format == "markdown":
        markup = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markup)
    assert texts(markup, "td")[::2] == NAMES
    assert texts(markup, "p") == AWKWARD.notes


def test_csv_defuses_formulas_and_keeps_numbers():
    table = Table("", COLUMNS, [*AWKWARD.rows, ("a", -0.123456789), (True, math.nan)])
    rows = list(csv.reader(io.StringIO(render(table, "csv"))))
    assert rows[0] == ["name", "time_ms"]
    assert [row[0] for row in rows[1:6]] == [NAMES[0], "'=SUM(A1)", *NAMES[2:]]
    assert rows[6:] == [["a", "-0.123456789"], ["true", ""]]


def test_json_holds_the_values_and_no_nan():
    table = Table("t", COLUMNS, [(NAMES[2], math.inf)])
    assert json.loads(render(table, "json"))["rows"] == [{"name": NAMES[2], "time_ms": None}]


def test_text_lines_up_wide_letters_and_shared_headings():
    table = Table("Title", COLUMNS, [("東京都", 12.345), ("a", None)], ["A note."])
    assert render(table, "text").splitlines() == [
        "Title",
        "        Time & more",
        "Name           Mean",
        "               [ms]",
        "------  -----------",
        "東京都         12.3",
        "a                 -",
        "A note.",
    ]


@pytest.mark.parametrize("format", FORMATS)
def test_no_format_passes_on_terminal_escapes_or_undecodable_bytes(format):
    output = render(Table("", COLUMNS, [("a\x1b[2J\nb\udcff", 1)]), format).encode()
    assert b"\x1b" not in output
    assert b"\nb" not in output


@pytest.mark.parametrize(
    ("cell", "decimals", "text"),
    [(0.12345, None, "0.123"), (9.996, None, "10.0"), (1234.5, None, "1234"), (-0.01, 1, "0.0")],
)
def test_rounding(cell, decimals, text):
    assert shown(cell, decimals) == text


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex, pdftotext"
)
def test_latex_compiles_and_prints_the_names(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[T1]{fontenc}"
    source = rf"{preamble}\begin{{document}}{render(AWKWARD, 'latex')}\end{{document}}"
    (tmp_path / "a.tex").write_text(source, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, check=True, input=b"")
    printed = subprocess.check_output(["pdftotext", "-layout", tmp_path / "a.pdf", "-"]).decode(
        errors="replace"
    )
    for part in ("<b>a</b> & b", "50% | x", "=SUM(A1)", "[U+6771]", "$1$ #2 {^~} --"):
        assert part in printed
