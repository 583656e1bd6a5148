"""The `towns` command: gets CARLA's towns, and says where each one is."""

import argparse
from pathlib import Path

from carla_agent._cli.terminal import say, show
from carla_agent._io import town_wheel
from carla_agent._io.cache_folder import cache_folder
from carla_agent._io.maps import find_town, installed_towns
from carla_agent._io.town_files import TOWNS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--wheel",
        type=Path,
        metavar="FILE",
        help=f"unpack this wheel of {town_wheel.REQUIREMENT} (default: pip downloads it, if a "
        "town is missing)",
    )
    source.add_argument("--list", action="store_true", help="only say which towns are there")


def run(arguments: argparse.Namespace) -> int:
    if arguments.wheel:
        town_wheel.unpack_towns(arguments.wheel)
    elif not arguments.list and not set(TOWNS) <= set(installed_towns()):
        say(f"Downloading the wheel of {town_wheel.REQUIREMENT} with pip.")
        town_wheel.download_towns()
    for town in sorted({*TOWNS, *installed_towns()}):
        if path := find_town(town):
            source = "cache" if path.parent == cache_folder("towns") else "CARLA_ROOT"
            show(f"{town:<9} {source:<11} {path}")
        else:
            show(f"{town:<9} missing")
    return 0
