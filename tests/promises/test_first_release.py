"""What users made with release b7625d2 keeps working. Never write `format_1/` anew.

In that folder, the release itself wrote `campaign/`, from CAMPAIGN with `--seeds=1`.
"""

import functools
import shutil
from pathlib import Path

import pytest
import yaml

from carla_agent import DriveOptions, drive, load_settings
from carla_agent._cli.main import main
from tests.runs.short import rows_of

STORED = Path(__file__).parent / "format_1"
EVERY_KEY = STORED / "every_key.yaml"
CAMPAIGN = "campaign --route=short.yaml --traffic=0 --set=run.time_limit_s=0.5 --out=campaign"


def values_in(file):
    sections = yaml.safe_load(file.read_text(encoding="utf-8"))
    return {(name, key): value for name, keys in sections.items() for key, value in keys.items()}


def looked_up(settings, keys):
    return {key: functools.reduce(getattr, key, settings) for key in keys}


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    return Path("campaign")


def test_each_of_its_settings_arrives_from_a_file_and_from_the_command_line():
    given = values_in(EVERY_KEY)
    assert given.keys() == values_in(STORED / "campaign/short-seed0/settings.yaml").keys()
    assert not given.items() & looked_up(load_settings(), given).items()
    assert looked_up(load_settings(EVERY_KEY), given) == given
    overrides = [f"{name}.{key}={value}" for (name, key), value in given.items()]
    assert looked_up(load_settings(None, overrides), given) == given


def test_a_drive_takes_all_of_them_at_once(tmp_path):
    summary = drive(DriveOptions(STORED / "short.yaml", traffic=5, config=EVERY_KEY), tmp_path)
    assert (summary.outcome, summary.horizon_s, summary.fallback_cycles) == ("timeout", 4.0, 0)
    assert values_in(EVERY_KEY).items() <= values_in(tmp_path / "settings.yaml").items()


def test_its_campaign_goes_on_with_more_seeds_and_keeps_its_drives(campaign):
    assert main([*CAMPAIGN.split(), "--seeds=2"]) == 0
    for file in (STORED / "campaign/short-seed0").iterdir():
        assert (campaign / "short-seed0" / file.name).read_bytes() == file.read_bytes()
    (before,) = rows_of(STORED / "campaign/results.csv")
    old, new = rows_of(campaign / "results.csv")
    assert before.items() <= old.items()
    assert (new["run"], new["outcome"]) == ("short-seed1", "timeout")
    kept, added = (values_in(campaign / f"short-seed{seed}/settings.yaml") for seed in (0, 1))
    assert kept.items() <= added.items()


def test_its_drives_are_not_taken_for_free_of_forced_braking(campaign, capsys):
    assert main([*CAMPAIGN.split(), "--seeds=2"]) == 0
    assert "Not judged for forced_braking, by an earlier release: 1 of" in capsys.readouterr().out
    assert [row["forced_braking"] for row in rows_of(campaign / "results.csv")] == ["", "0"]
    assert main(["report", str(campaign), "--out=report.csv"]) == 0
    assert [row["forced_braking"] for row in rows_of(Path("report.csv"))] == ["", "0"]


def test_its_campaign_still_refuses_other_settings(campaign, capsys):
    assert main([*CAMPAIGN.split(), "--seeds=2", "--set=decision.headway_s=2"]) == 2
    assert "decision.headway_s 1.4, not 2.0" in capsys.readouterr().err
