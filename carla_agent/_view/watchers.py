"""The window and the video of a live drive, as far as they are asked for."""

import sys
from pathlib import Path

from carla_agent._runs.output import check_output
from carla_agent._runs.watcher import Watcher
from carla_agent._view.display import has_display
from carla_agent._view.video import SUFFIXES, encoder


def open_watchers(headless: bool, video: Path | None) -> list[Watcher]:
    """Check what can be checked before the drive. No file is made, and no window, until `begin`."""
    if video:
        check_output("--video", video, SUFFIXES)
        encoder()
    window = not headless and has_display()
    if not headless and not window:
        print("There is no display, so this drive is headless.", file=sys.stderr)
    if not window and not video:
        return []
    from carla_agent._view.live import LiveView  # pygame is slow to import

    return [LiveView(window=window, video=video)]
