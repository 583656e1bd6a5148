import csv
import io
import json
import math
import re
import shutil
import statistics
import subprocess
import sys
import weakref
from pathlib import Path
from xml.etree import ElementTree

import pytest

from carla_agent._cli.main import main
from carla_agent._evaluation.reports import plots
from carla_agent._evaluation.reports.svg import GRID
from carla_agent._evaluation.reports.table import FORMATS
from carla_agent._io.run_folder.reader import Run
from carla_agent._io.run_folder.writer import RunWriter
from tests.view.staged import staged_frames, staged_run, staged_setup

AWKWARD = "=<i>ß_&%|"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return staged_run(folder / "a", "route_1"), staged_run(folder / "b", AWKWARD, ticks=40)


@pytest.fixture
def report(capsys):
    def run(*words, status=0):
        assert main(["report", *map(str, words)]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return run


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def recomputed(folder):
    """From the two CSV files, with the standard library alone."""
    cycles = rows_of(folder / "cycles.csv")
    ego = [row for row in rows_of(folder / "trace.csv") if row["id"] == "ego"]
    path = [(float(row["x_m"]), float(row["y_m"])) for row in ego]
    figures = {
        "distance_m": sum(map(math.dist, path, path[1:])),
        "planning_problems": len(cycles),
        "decision_ms_per_s": statistics.mean(float(row["decision_ms"]) for row in cycles) / 3,
        "fallback_cycles": sum(row["status"] != "ok" for row in cycles),
        "missed_deadlines": sum(float(row["total_ms"]) > 300 for row in cycles),
    }
    for stage in ("prediction", "decision", "tracking", "total"):
        times = [float(row[f"{stage}_ms"]) for row in cycles]
        figures[f"{stage}_median_ms"] = statistics.median(times)
        figures[f"{stage}_p99_ms"] = statistics.quantiles(times, n=100, method="inclusive")[98]
        figures[f"{stage}_max_ms"] = max(times)
    return figures


def test_every_figure_follows_from_the_csv_files(report, runs):
    in_json = json.loads(report(*runs, "--format", "json"))["rows"]
    in_csv = csv.DictReader(io.StringIO(report(*runs, "--format", "csv")))
    counts = "infractions", "forced_braking"
    for folder, *rows in zip(runs, in_json, in_csv, strict=True):
        expected = recomputed(folder)
        numbers = {key for key, value in rows[0].items() if type(value) in (int, float)}
        assert numbers - set(expected) == {"seed", "horizon_s", "replan_s", *counts}
        for row in rows:
            assert {key: float(row[key]) for key in expected} == pytest.approx(expected)
    assert (in_json[0]["missed_deadlines"], in_json[0]["fallback_cycles"]) == (1, 1)


def test_the_text_rounds_the_same_figures(report, runs):
    figures = recomputed(runs[0])
    first, times, events = (
        line.split()[2:] for line in report(runs[0]).splitlines() if line.startswith("route_1")
    )
    assert first == ["48", "21", f"{figures['decision_ms_per_s']:.3f}", "arrived", "embedded"]
    assert times == [f"{value:.2f}" for key, value in figures.items() if key.endswith("_ms")]
    assert events[:4] == ["Town01", "1", "1", "1"]


def test_the_papers_figures_stand_beside_their_route_and_are_marked(report, runs):
    document = json.loads(report(*runs, "--paper", "--format", "json"))
    beside = [[v for k, v in row.items() if k.startswith("paper_")] for row in document["rows"]]
    assert beside == [[789, 622, 74], [None] * 3]
    assert "another machine" in report(*runs, "--paper")
    assert "Paper" not in report(*runs)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", AWKWARD),
        ("a.md", r"=\<i\>ß\_\&%\|"),
        ("a.csv", "'" + AWKWARD),
        ("a.tex", r"=\textless{}i\textgreater{}ß\_\&\%\textbar{}"),
        ("a.json", f'"{AWKWARD}"'),
        ("a.html", "=&lt;i&gt;ß_&amp;%|"),
    ],
)
def test_a_files_ending_picks_the_format_and_names_stay_text(report, runs, tmp_path, name, text):
    assert report(*runs, "--out", tmp_path / "new" / name) == ""
    assert text in (tmp_path / "new" / name).read_text(encoding="utf-8")


def test_latex_leaves_the_number_to_latex_and_keeps_the_headings_narrow(report, runs):
    source = report(*runs, "--format", "latex")
    assert r"\caption{Results for each route}" in source
    assert "Route & Seed & Distance & Planning & Computation & Outcome & World" in source
    assert "& {[}m{]} & problems & time {[}ms/s{]} &" in source


def test_start_and_end_stay_apart_on_a_drive_that_got_nowhere(report, tmp_path):
    page = report(staged_run(tmp_path / "run", ticks=2), "--format", "html")
    start, end = map(float, re.findall(r'y="([\d.]+)"[^>]*>(?:start|end)<', page))
    assert abs(start - end) > 12  # the font's size


def test_the_page_is_one_file_with_four_plots_a_run(report, runs):
    page = report(*runs, "--format", "html")
    assert not re.search(r"<script|<link|<img|src=|href=|url\(|<i>|<b>|nan|inf\b", page)
    drawn = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page, re.DOTALL)]
    subjects = [plot.get("aria-label").split()[0] for plot in drawn]
    assert subjects == 2 * ["Route,", "Spread", "Speed", "Acceleration"]
    assert 'stroke="#fde725"' in page  # 8 m/s throughout is the top of the scale


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("ticks", [0, 7, 50])
def test_a_run_that_never_finished_is_marked(report, tmp_path, format, ticks):
    writer = RunWriter(tmp_path / "run", staged_setup())
    for frame in staged_frames(ticks):
        writer.add(frame)
    assert "incomplete" in report(tmp_path / "run", "--format", format)
    (row,) = json.loads(report(tmp_path / "run", "--format", "json"))["rows"]
    assert (row["complete"], row["planning_problems"]) == (False, ticks // 6)
    assert (row["decision_ms_per_s"] is None) == (ticks == 0)
    writer.finish("interrupted")


def test_the_page_needs_only_the_readable_files(report, runs, tmp_path):
    folder = shutil.copytree(runs[0], tmp_path / "run", ignore=shutil.ignore_patterns("*.bin"))
    assert report(folder, "--format", "html").count("<svg") == 4


def test_bad_input(report, runs, tmp_path):
    assert "is no run" in report(runs[0], tmp_path, status=2)
    assert "is a folder" in report(runs[0], "--out", tmp_path, status=2)
    assert "part of a run" in report(runs[0], "--out", runs[0] / "cycles.csv", status=2)
    newer = shutil.copytree(runs[0], tmp_path / "newer")
    (newer / "summary.json").write_text('{"format": 2}')
    assert "newer format 2" in report(newer, status=2)


def test_table2_imports_no_heavy_library():
    code = "import sys, carla_agent._evaluation.reports.table2; print(*sys.modules)"
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).split()
    assert not {"pygame", "matplotlib", "scipy", "casadi"} & set(modules)


def test_a_page_keeps_few_runs_open_and_builds_no_road(report, runs, monkeypatch):
    opened, most, draw = weakref.WeakSet(), [], plots.run_section

    def counted(run):
        opened.add(run)
        most.append(len(opened))
        return draw(run)

    monkeypatch.setattr(plots, "run_section", counted)
    monkeypatch.delattr(Run, "setup")
    page = report(*runs * 3, "--format", "html")
    assert len(most) == 6 and max(most) <= 2
    assert len(re.findall(rf'aria-label="Route.*\n<path d="M[^>]*{GRID}', page)) == 6
