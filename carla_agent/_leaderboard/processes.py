"""Child processes that write to a log, and never outlive this one."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path


class Child:
    """Its input is a pipe that closes with this process, and it is to end when that does."""

    def __init__(
        self,
        command: Sequence[str],
        log: Path,
        variables: Mapping[str, str] = {},
        folder: Path | None = None,
    ) -> None:
        self._log = log
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=folder,
                env={**os.environ, "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1", **variables},
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        if sys.platform != "win32":  # its group holds it and what it has started, and nothing else
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()

    def wait(self, seconds: float | None = None) -> int | None:
        """Its exit status, or None if it still runs."""
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(seconds)
        return None

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)

    def printed(self) -> str:
        return self._log.read_text(encoding="utf-8", errors="replace")
