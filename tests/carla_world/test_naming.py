"""A drive on our own server never passes as one on CARLA."""

import csv
import json

import pytest

from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run
from carla_agent._view.header import world_name
from tests.carla_world.rig import LANE_Y, arguments, serving
from tests.carla_world.witness import CLIENT
from tests.runs.short import summary_of

SERVED = "embedded simulator, served over CARLA's protocol"
SHORT = {"end": (-30.0, LANE_Y)}


def said(capsys, *words):
    assert main(list(map(str, words))) == 0
    captured = capsys.readouterr()
    return " ".join((captured.out + captured.err).split())


@pytest.mark.parametrize(("version", "world"), [(None, "served"), (CLIENT, "carla")])
def test_a_drive_and_its_reports(tmp_path, capsys, caplog, version, world):
    with serving(version=version) as server:
        printed = said(capsys, *arguments(server, tmp_path, **SHORT))
    run, is_served = tmp_path / "run", world == "served"
    summary = summary_of(run)
    assert (summary["world"], summary["server"]) == ("carla", version or f"{CLIENT}-carla_agent")
    assert (f"with no infraction, in the {SERVED}." in printed) == is_served
    assert ("CARLA server" in printed) != is_served and not caplog.records
    assert world_name(Run(run).setup).lower() == (SERVED if is_served else "CARLA server").lower()
    for form in ("text", "markdown", "csv", "latex", "json", "html"):
        assert ("served" in said(capsys, "report", run, "--format", form)) == is_served, form


def test_a_folder_from_before_servers_were_named_still_opens(tmp_path):
    with serving() as server:
        assert main(arguments(server, tmp_path, **SHORT)) == 0
    summary = summary_of(tmp_path / "run")
    del summary["server"]
    (tmp_path / "run" / "summary.json").write_text(json.dumps(summary))
    assert world_name(Run(tmp_path / "run").setup) == "CARLA server"


def test_a_campaign(tmp_path, capsys):
    with serving() as server:
        printed = said(capsys, "campaign", *arguments(server, tmp_path, **SHORT))
    with (tmp_path / "run" / "results.csv").open() as results:
        assert [row["world"] for row in csv.DictReader(results)] == ["served"]
    assert SERVED in printed and SERVED in (tmp_path / "run" / "report.md").read_text()
