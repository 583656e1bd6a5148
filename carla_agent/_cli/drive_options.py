"""The flags that a drive and a campaign share."""

import argparse
import dataclasses

from carla_agent._runs.options import DriveOptions
from carla_agent._runs.plug_in import METHODS


def add_drive_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--seed",
        type=int,
        default=DriveOptions.seed,
        metavar="N",
        help="for traffic and random routes; the same seed gives the same drive (default: 0)",
    )
    add("--map", metavar="NAME|FILE.xodr|FILE.osm", help="default: the route's own, else Town01")
    add(
        "--carla",
        nargs="?",
        const="localhost:2000",
        metavar="HOST[:PORT]",
        help="drive on a CARLA server (localhost:2000), and not in the embedded world",
    )
    for flag, what in (
        ("traffic", "other vehicles (default: 100, or as many as suit a small map)"),
        ("walkers", "walkers (default: 0)"),
    ):
        add(f"--{flag}", type=int, default=getattr(DriveOptions, flag), metavar="N", help=what)
    add("--config", metavar="NAME|FILE", help="settings over configs/default.yaml")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, as in cycle.horizon_s=4; may be repeated",
    )
    for stage in METHODS:
        add(f"--{stage}", metavar="MODULE:NAME", help=f"your own {stage}, in place of ours")


def drive_options(arguments: argparse.Namespace) -> DriveOptions:
    names = {field.name for field in dataclasses.fields(DriveOptions)}
    given = {name: value for name, value in vars(arguments).items() if name in names}
    return dataclasses.replace(DriveOptions(**given), set=tuple(arguments.set))
