"""The user's checkout of the evaluator, and what it needs in order to run."""

import hashlib
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._leaderboard import launcher
from carla_agent._leaderboard.processes import Child

_EVALUATOR = Path("leaderboard", "leaderboard_evaluator.py")
_GET_A_CHECKOUT = (
    "Clone Bench2Drive (branch 0.0.3), or CARLA's leaderboard and scenario_runner (branch "
    "leaderboard-2.0 or leaderboard-2.1) into one folder, and give that folder as --evaluator, "
    "or set LEADERBOARD_ROOT and SCENARIO_RUNNER_ROOT. See docs/leaderboard.md."
)
_CURES = {
    "agents": "It is in CARLA's PythonAPI/carla, in each release and in the source, and in no "
    "package. Set CARLA_ROOT to the folder that holds PythonAPI.",
    "carla": "Install it with `pip install carla==0.9.16` (Linux and Windows on x86-64 only).",
    "pkg_resources": "Install an older setuptools: `pip install 'setuptools<80'`.",
    "distutils": "Install setuptools: `pip install 'setuptools<80'`.",
}
_INSTALL = (
    "Install it there. The evaluator's own packages come with `scripts/run leaderboard`, or with "
    "`pip install -r requirements/leaderboard.txt`."
)


@dataclass(frozen=True)
class Checkout:
    leaderboard: Path
    scenario_runner: Path
    python: str = sys.executable

    @classmethod
    def find(cls, folder: Path | None, python: str | None = None) -> "Checkout":
        """In `folder`, or else where the evaluator's own variables say."""
        if folder is None and not os.environ.get("LEADERBOARD_ROOT"):
            raise InputError(f"The evaluator is not part of carla_agent. {_GET_A_CHECKOUT}")
        given = (folder or Path(os.environ["LEADERBOARD_ROOT"])).expanduser().resolve()
        roots = (root for root in (given / "leaderboard", given) if (root / _EVALUATOR).is_file())
        if (leaderboard := next(roots, None)) is None:
            raise InputError(f"{given} holds no {_EVALUATOR.as_posix()}. {_GET_A_CHECKOUT}")
        beside, named = leaderboard.parent / "scenario_runner", os.getenv("SCENARIO_RUNNER_ROOT")
        runner = beside if not named or (folder and beside.is_dir()) else Path(named).resolve()
        if not (runner / "srunner" / "scenarios").is_dir():
            raise InputError(f"{runner} holds no ScenarioRunner. {_GET_A_CHECKOUT}")
        if python and os.sep in python:  # not resolved: a link is what makes it an environment
            python = str(Path(python).expanduser().absolute())
        return cls(leaderboard, runner, python or sys.executable)

    @property
    def edition(self) -> str:
        """A checkout does not say which it is, so this goes by what sets each apart."""
        code = self.leaderboard / "leaderboard"
        if "get_weather_id" in _text(self.leaderboard / _EVALUATOR):
            return "Bench2Drive"
        scoring = _text(code / "utils" / "statistics_manager.py")
        if "1 / (1 + infraction_value)" in scoring:
            return "Leaderboard 2.1"
        return "Leaderboard 2.0" if "PENALTY_PERC_DICT" in scoring else "Unknown evaluator"

    @property
    def digest(self) -> str:
        """Of the code that judges."""
        folders = self.leaderboard / "leaderboard", self.scenario_runner / "srunner"
        return digest_of(path for folder in folders for path in sorted(folder.rglob("*.py")))

    def start(self, mode: str, agent: Path, log: Path, *arguments: str, **variables: str) -> Child:
        """Start the launcher, with these environment variables on top of ours."""
        carla_root = os.environ.get("CARLA_ROOT", "")
        paths = [self.leaderboard, self.scenario_runner]
        paths += [Path(carla_root, "PythonAPI", "carla")] if carla_root else []
        paths += map(Path, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
        variables |= {
            "PYTHONPATH": os.pathsep.join(str(path.absolute()) for path in paths),
            "CARLA_ROOT": carla_root and str(Path(carla_root).absolute()),
            "LEADERBOARD_ROOT": str(self.leaderboard),
            "SCENARIO_RUNNER_ROOT": str(self.scenario_runner),
        }
        # Bench2Drive opens its files from its own root.
        folder = self.leaderboard.parent if self.edition == "Bench2Drive" else None
        command = [self.python, launcher.__file__, mode, str(agent), *arguments]
        try:
            return Child(command, log, variables, folder)
        except (FileNotFoundError, PermissionError) as error:
            if error.filename != self.python:
                raise
            raise InputError(f"--python {self.python}: {error.strerror}.") from None

    def client_version(self, agent: Path, log: Path, timeout_s: float) -> str:
        """Of the evaluator's carla package. Raises InputError unless it and the agent import."""
        with self.start("check", agent, log) as child:
            if child.wait(timeout_s) is None:
                raise InputError(
                    f"{agent.name} takes over {timeout_s:g} s to load. Raise --timeout."
                )
        lines = child.printed().splitlines()
        for line in lines:
            if line.startswith(launcher.CLIENT):
                return line.removeprefix(launcher.CLIENT)
            if line.startswith(launcher.MISSING):
                name = line.removeprefix(launcher.MISSING).partition(".")[0]
                cure = _CURES.get(name, _INSTALL)
                raise InputError(f"{self.python} has no module {name}, which is needed. {cure}")
        raise InputError(
            f"The evaluator or {agent.name} does not load in {self.python}. An agent's file needs "
            "a get_entry_point() that names its class.\n" + "\n".join(lines[-12:])
        )


def digest_of(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):  # a model's weights may be among them
                digest.update(block)
    return digest.hexdigest()[:12]


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
