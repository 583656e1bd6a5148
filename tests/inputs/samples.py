"""Stored files of format 1, and the reader of each."""

from pathlib import Path

from carla_agent._io.route_file import read_route
from carla_agent._io.settings_file import load_settings

SAMPLES = Path(__file__).parent / "format_1"
READERS = {
    "route.yaml": read_route,
    "settings.yaml": load_settings,
    "leaderboard_1.xml": lambda path: read_route(path, "0"),
    "leaderboard_2.xml": read_route,
}


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def saved(folder, name, text):
    path = folder / name
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path
