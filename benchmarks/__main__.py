"""`python -m benchmarks [PART...]`: the speed table. Run it on a machine that is otherwise idle."""

import argparse

from benchmarks import closed_loop, common_road, peers, report, scaling, server, view
from benchmarks.figures import chosen_parts, print_figures
from benchmarks.measured import use_one_core
from carla_agent._io.run_folder.summary import processor

PARTS = {
    "closed-loop": closed_loop.figures,
    "scaling": scaling.figures,
    "server": server.figures,
    "view": view.figures,
    "report": report.figures,
    "commonroad": common_road.figures,
    "peers": peers.figures,
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Print the speed table.")
    parts = chosen_parts(parser, PARTS)
    use_one_core()
    figures = [figure for part in parts for figure in part()]
    notes = [
        f"One core of {processor()}. Drives are in the embedded simulator.",
        "The yardstick is the job of benchmarks/yardstick.py, timed before and after each drive.",
    ]
    return 0 if print_figures("Speed", figures, notes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
