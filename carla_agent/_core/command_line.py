"""Commands that a user can paste into a shell."""

import os
import shlex
import subprocess
from collections.abc import Sequence


def command_line(arguments: Sequence[str]) -> str:
    words = ["python", "-m", "carla_agent", *arguments]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
