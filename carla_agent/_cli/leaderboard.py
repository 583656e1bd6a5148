"""`leaderboard`: have CARLA's own evaluator judge an agent."""

import argparse
import contextlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import yaml
from pydantic import JsonValue

import carla_agent
from carla_agent._cli.main import DONE, FAILED
from carla_agent._cli.parser import OneRoute
from carla_agent._cli.progress import Bar, compile_notice
from carla_agent._cli.terminal import say, show
from carla_agent._core.errors import InputError
from carla_agent._core.world_names import shown_world, world_in_words
from carla_agent._evaluation.reports.table import render
from carla_agent._io.maps import map_file
from carla_agent._io.run_folder.writer import replace_file
from carla_agent._io.settings_file import load_settings
from carla_agent._leaderboard import store
from carla_agent._leaderboard.attempts import Evaluation
from carla_agent._leaderboard.checkout import Checkout, digest_of
from carla_agent._leaderboard.report import report_tables, routes_table
from carla_agent._leaderboard.routes import RouteEntry, read_entries
from carla_agent._leaderboard.servers import version_of
from carla_agent._runs.options import LARGEST_SEED, Server
from carla_agent._runs.pool import check_workers
from carla_agent._worlds.server.wire import DIALECTS

OUR_AGENT = Path(carla_agent.__file__).resolve().with_name("leaderboard_agent.py")
_TRACKS = ("SENSORS", "MAP", "SENSORS_QUALIFIER", "MAP_QUALIFIER")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--routes",
        action=OneRoute,
        type=Path,
        required=True,
        metavar="FILE",
        help="the evaluator's XML",
    )
    add("--route-id", nargs="+", action="extend", default=[], metavar="ID", help="default: all")
    add("--out", type=Path, required=True, metavar="DIR", help="the same again goes on")
    add(
        "--evaluator",
        type=Path,
        metavar="DIR",
        help="holds leaderboard/ and scenario_runner/ (default: LEADERBOARD_ROOT and "
        "SCENARIO_RUNNER_ROOT)",
    )
    add("--python", metavar="EXE", help="runs the evaluator and the agent (default: this one)")
    add("--agent", type=Path, default=OUR_AGENT, metavar="FILE", help="default: ours")
    add("--agent-config", default="", metavar="TEXT", help="what its setup() is given")
    add("--track", choices=_TRACKS, help="default: MAP for our agent, else SENSORS")
    add("--config", metavar="NAME|FILE", help="our agent's settings, over configs/default.yaml")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="one of our agent's")
    add(
        "--carla",
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="a running server, in place of the embedded simulator; repeat it for more workers",
    )
    add("--workers", type=int, metavar="N", help="routes at a time (default: one a core or server)")
    add("--seed", type=int, default=0, metavar="N", help="the Traffic Manager's (default: 0)")
    add(
        "--timeout",
        type=float,
        default=600.0,
        metavar="SECONDS",
        help="for loading, and for each step of the agent or the server (default: 600)",
    )


def run(arguments: argparse.Namespace) -> int:
    _check_numbers(arguments)
    arguments.out = arguments.out.expanduser()
    ids = [id.strip() for given in arguments.route_id for id in given.split(",")]
    routes = read_entries(arguments.routes.expanduser(), ids)
    checkout = Checkout.find(arguments.evaluator, arguments.python)
    settings = _our_settings(arguments)
    servers, world = _servers(arguments, routes)
    evaluation = _evaluation(arguments, checkout, world, is_ours=settings is not None)
    conditions: dict[str, JsonValue] = {
        "evaluator's code": checkout.digest,
        "agent's folder": "" if settings else str(evaluation.agent.parent),
        "agent config": "" if settings else evaluation.agent_config,
        "track": evaluation.track,
        "seed": evaluation.seed,
        **{f"{name}.{k}": v for name, keys in (settings or {}).items() for k, v in keys.items()},
    }
    wanted = store.Manifest(
        evaluator=checkout.edition,
        world=world,
        agent=evaluation.agent.name,
        conditions=conditions,
        routes=routes,
    )
    with compile_notice(), store.claimed(arguments.out, wanted) as manifest:
        if settings:
            replace_file(evaluation.out / store.SETTINGS, yaml.safe_dump(settings).encode())
        say(f"{checkout.edition} judges {manifest.agent}. World: {world_in_words(world)}.")
        try:
            _drive(evaluation, routes, servers)
        finally:
            results = store.read_results(arguments.out, manifest.routes)
            tables = report_tables(arguments.out, manifest, results)
            rows = render(routes_table(manifest, results), "csv")
            replace_file(arguments.out / store.RESULTS, rows.encode())
            replace_file(arguments.out / store.REPORT, render(tables, "markdown").encode())
    show(render(tables, "text"))
    show(f"The evaluator's files, {store.RESULTS} and {store.REPORT} are in {arguments.out}")
    return FAILED if any(result.error for result in results if result.route in routes) else DONE


def _check_numbers(arguments: argparse.Namespace) -> None:
    check_workers(arguments.workers)
    if not 0 <= arguments.seed <= LARGEST_SEED:
        raise InputError(f"--seed {arguments.seed}: give a whole number from 0 to {LARGEST_SEED}.")
    if not 1 <= arguments.timeout <= 1e6:
        raise InputError(f"--timeout {arguments.timeout}: give 1 to 1,000,000 seconds.")


def _our_settings(arguments: argparse.Namespace) -> dict[str, dict[str, JsonValue]] | None:
    """None for another agent."""
    agent: Path = arguments.agent.expanduser()
    if agent.suffix != ".py" or not agent.is_file():
        raise InputError(f"--agent {agent}: give the Python file of an AutonomousAgent.")
    if agent.resolve() != OUR_AGENT:
        if arguments.config or arguments.set:
            raise InputError("--config and --set are our agent's. Give yours --agent-config.")
        return None
    if arguments.config and arguments.agent_config:
        raise InputError("For our agent, --agent-config is the same as --config. Give one.")
    config = arguments.config or arguments.agent_config or None
    return load_settings(config, arguments.set).model_dump(mode="json")


def _servers(
    arguments: argparse.Namespace, routes: Sequence[RouteEntry]
) -> tuple[Sequence[Server | None], str]:
    """One for each worker, and the world that they are."""
    if not arguments.carla:
        for town in dict.fromkeys(route.town for route in routes):
            map_file(town)
        return [None] * min(arguments.workers or os.cpu_count() or 1, len(routes)), "served"
    servers = list(dict.fromkeys(map(Server.parse, arguments.carla)))
    if (arguments.workers or 0) > len(servers):
        say("A server takes one route at a time, so there is one worker for each --carla.")
    worlds = {shown_world("carla", version_of(server)) for server in servers}
    if len(worlds) > 1:
        raise InputError("Some of the --carla servers are CARLA and some are ours. Use one kind.")
    return servers[: arguments.workers], worlds.pop()


def _evaluation(
    arguments: argparse.Namespace, checkout: Checkout, world: str, is_ours: bool
) -> Evaluation:
    """With absolute paths, since the evaluator may run in another folder."""
    agent, out = arguments.agent.expanduser().absolute(), arguments.out.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        release = checkout.client_version(agent, Path(scratch, "check.log"), arguments.timeout)
    if release not in DIALECTS and not arguments.carla:
        raise InputError(
            f"{checkout.python} has carla {release}, and our server speaks to "
            f"{' and '.join(DIALECTS)}. Install one of them, or give a server as --carla."
        )
    config, files = str(out / store.SETTINGS), [agent, *sorted(OUR_AGENT.parent.rglob("*.py"))]
    if not is_ours:
        config = arguments.agent_config
        if os.path.exists(config):  # noqa: PTH110  pathlib's raises for a text that is no path
            config = str(Path(config).absolute())
            files += filter(Path.is_file, [Path(config)])
    return Evaluation(
        checkout,
        routes_file=arguments.routes.expanduser().absolute(),
        out=out,
        agent=agent,
        agent_config=config,
        track=arguments.track or ("MAP" if is_ours else "SENSORS"),
        seed=arguments.seed,
        timeout_s=arguments.timeout,
        release=release,
        world=world,
        code=f"{digest_of(files)}-{release}",
    )


def _drive(
    evaluation: Evaluation, routes: Sequence[RouteEntry], servers: Sequence[Server | None]
) -> None:
    kept = [result for result in store.read_results(evaluation.out, routes) if result.record]
    scored = {result.route.id for result in kept}
    if stale := sum(result.attempt.code != evaluation.code for result in kept):
        say(
            f"warning: the agent or carla_agent has changed since {stale} of these routes were "
            "driven. Their scores are kept. To drive them again, give another --out."
        )
    done, total = len(scored), len(routes)
    say(f"{total} route{'s' * (total > 1)}" + (f", {done} done already." if done else "."))
    results = evaluation.drive([route for route in routes if route.id not in scored], servers)
    try:
        with contextlib.closing(Bar(total)) as bar, contextlib.closing(results):
            bar.show(done, f"{done}/{total} routes")
            for result in results:
                done += 1
                if result.what_happened:
                    score = f"{result.driving_score:.1f}: " if result.record else ""
                    say(f"Route {result.route.id}: {score}{result.what_happened}")
                bar.show(done, f"{done}/{total} routes")
    except BaseException:
        say(f"{done} of {total} routes are done. Repeat the command to go on.")
        raise
