"""`replay RUN`: the window, a picture or a video, from a run folder alone."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path

from carla_agent._cli.terminal import say
from carla_agent._core.errors import InputError
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs.output import check_output
from carla_agent._view import options as view
from carla_agent._view.video import SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, seconds = parser.add_argument, _number(0, math.inf)
    add("run", type=Path, metavar="RUN", help="a run folder")
    add(
        "--at",
        type=seconds,
        default=0.0,
        metavar="SECONDS",
        help="the moment to start at, or to picture",
    )
    add("--image", type=Path, metavar="FILE.png", help="save that moment; no window opens")
    add("--video", type=Path, metavar="FILE", help="save an .mp4 or a .gif; no window opens")
    add("--until", type=seconds, metavar="SECONDS", help="where the video ends")
    add("--rate", type=_number(0.05, 100), default=1.0, metavar="N", help="times real time")
    add("--fps", type=_number(1, 60), metavar="N", help="default: 30 for MP4, 10 for GIF")
    add("--size", type=_size, default=view.DEFAULT_SIZE, metavar="WxH", help="default: 1280x720")
    zoom = _number(view.LEAST_ZOOM, view.GREATEST_ZOOM)
    add("--zoom", type=zoom, default=1.0, metavar="N", help="above 1 is nearer")
    add("--heading-up", action="store_true", help="turn the picture with the car")
    layers = f"leave out: {', '.join(view.LAYERS)}"
    add("--hide", action="append", choices=view.LAYERS, default=[], metavar="LAYER", help=layers)


def run(arguments: argparse.Namespace) -> int:
    _check_outputs(arguments)
    recorded = Run(arguments.run)
    start, end = _span(arguments, recorded.frame(-1).time)
    if not recorded.summary.complete:
        say(f"{recorded.path} is incomplete: it ends at its last whole cycle.")

    from carla_agent._view.replay import Replay  # pygame is slow to import

    options = view.Options(set(arguments.hide), arguments.zoom, heading_up=arguments.heading_up)
    replay = Replay(recorded, options, arguments.size)
    if arguments.image:
        replay.save_image(arguments.image, start)
        say(f"Wrote {arguments.image}")
    if arguments.video:
        replay.save_video(arguments.video, start, end, arguments.rate, arguments.fps)
        say(f"Wrote {arguments.video}")
    if not arguments.image and not arguments.video:
        replay.play(start, arguments.rate)
    return 0


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.image:
        check_output("--image", arguments.image, [".png"])
    if arguments.video:
        check_output("--video", arguments.video, SUFFIXES)
    elif arguments.until is not None or arguments.fps is not None:
        raise InputError("--until and --fps are for a video. Add --video FILE, or leave them out.")


def _span(arguments: argparse.Namespace, duration: float) -> tuple[float, float]:
    start, until = arguments.at, arguments.until
    if start > round(duration, 2):
        raise InputError(f"--at {start:g}: {arguments.run} ends at {duration:.2f} s. Give less.")
    if until is not None and until <= start:
        raise InputError(f"--until {until:g} must lie after --at, which is {start:g}.")
    return min(start, duration), duration if until is None else min(until, duration)


def _number(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := float(text)) <= most:
            bounds = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
            raise argparse.ArgumentTypeError(f"{text} is no number {bounds}")
        return value

    return number


def _size(text: str) -> tuple[int, int]:
    least, most = view.LEAST_SIZE, view.GREATEST_SIZE
    match = re.fullmatch(r"(\d{1,5})[xX×](\d{1,5})", text)
    width, height = map(int, match.groups()) if match else (0, 0)
    if not (least[0] <= width <= most[0] and least[1] <= height <= most[1]):
        raise argparse.ArgumentTypeError(
            f"{text} is no size from {least[0]}x{least[1]} to {most[0]}x{most[1]}"
        )
    return width, height
