"""scripts/run, with a stand-in for Python that logs what it is asked to do."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LOGGING_PYTHON = """#!/bin/sh
case "$*" in
    "-m venv "*) rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; echo venv >>"$LOG" ;;
    "-m pip "*"${PIP_FAILS:-no package}"*) exit 1 ;;
    "-m pip "*carla==*) echo carla >>"$LOG" ;;
    "-m pip "*) for last; do :; done; basename "$last" .txt >>"$LOG" ;;
    "-m carla_agent"*) shift 2; printf '%s\\n' "$PWD" "$@"; exit 7 ;;
    *sysconfig*) dirname "$0" ;;
esac
"""
FIRST_RUN = ["venv", "without-carla", "carla"]


class Checkout:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "my checkout"
        for name in ("scripts", "requirements"):
            shutil.copytree(ROOT / name, self.root / name)
        for name in ("requirements.txt", "pyproject.toml"):
            shutil.copy(ROOT / name, self.root)
        (folder / "python").write_text(LOGGING_PYTHON)
        (folder / "python").chmod(0o755)

    def run(self, *arguments, **variables):
        """What was installed."""
        log = self.folder / "log"
        log.write_text("")
        ours = {"PATH": os.environ["PATH"], "PYTHON": str(self.folder / "python"), "LOG": str(log)}
        command = [self.root / "scripts/run", *arguments]
        self.result = subprocess.run(
            command, cwd=self.folder, env=ours | variables, capture_output=True, text=True
        )
        return log.read_text().split()


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path.resolve())


def test_arguments_folder_output_and_exit_status_pass_through(checkout):
    checkout.run("--route", "my route.yaml")
    assert checkout.result.stdout.splitlines() == [str(checkout.folder), "--route", "my route.yaml"]
    assert checkout.result.returncode == 7


def test_the_environment_is_made_once_and_renewed_when_stale(checkout):
    assert checkout.run() == FIRST_RUN
    assert checkout.run() == []
    with (checkout.root / "requirements.txt").open("a") as file:
        file.write("another==1\n")
    assert checkout.run() == FIRST_RUN[1:]
    (checkout.root / ".venv/bin/python").unlink()
    assert checkout.run() == FIRST_RUN


def test_an_extra_is_installed_when_first_needed(checkout):
    assert checkout.run("commonroad", "--help") == FIRST_RUN
    assert checkout.run("campaign", "--routes", "2") == []
    assert checkout.run("campaign", "--scheduler=address") == ["dask"]
    assert checkout.run("commonroad", CARLA_AGENT_FREE_ONLY="1") == ["commonroad"]
    assert checkout.run("commonroad") == ["checker-nonfree"]
    assert "licence is not free" in checkout.result.stderr
    assert checkout.run("commonroad") == []


def test_a_failed_installation_stops_and_is_tried_again(checkout):
    checkout.run(PIP_FAILS="without-carla")
    assert (checkout.result.returncode, checkout.result.stdout) == (1, "")
    assert checkout.run() == FIRST_RUN[1:]


@pytest.mark.parametrize("package", ["carla==", "checker-nonfree"])
def test_the_command_runs_without_an_optional_package(checkout, package):
    checkout.run("commonroad", PIP_FAILS=package)
    assert checkout.result.returncode == 7
    assert "warning" in checkout.result.stderr


def test_a_given_environment_is_used_as_it_is(checkout):
    (checkout.folder / "own/bin").mkdir(parents=True)
    shutil.copy(checkout.folder / "python", checkout.folder / "own/bin")
    assert checkout.run("commonroad", CARLA_AGENT_VENV=str(checkout.folder / "own")) == []
    assert checkout.result.returncode == 7
    assert not (checkout.root / ".venv").exists()


def test_an_unsupported_python_is_named(checkout):
    assert checkout.run(PYTHON="false") == []
    assert "Python 3.10, 3.11 or 3.12 is needed" in checkout.result.stderr


def test_table2_drives_three_routes_into_folders_that_a_report_of_all_runs_takes(checkout):
    (checkout.root / "scripts/run").write_text('#!/bin/sh\necho "$@"\n[ "${5:-}" != 2 ]\n')
    command = [checkout.root / "scripts/table2", "--seed", "4"]
    done = subprocess.run(command, cwd=checkout.folder, capture_output=True, text=True)
    report, *folders, paper = done.stdout.split()
    assert (report, paper, done.returncode) == ("report", "--paper", 1)  # route 2 failed
    assert [Path(folder).parent for folder in folders] == [Path("runs")] * 3
    assert done.stderr.splitlines() == [
        f"--headless --seed 4 --route {route} --out {folder}"
        for route, folder in enumerate(folders, 1)
    ]
