"""The Gymnasium environment."""

import contextlib
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from carla_agent._core.checked_command import as_command
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Vehicle, copy_of
from carla_agent._io.run_folder.writer import check_writable
from carla_agent._io.text import nearest
from carla_agent._learning.arrays import LAYOUTS, Arrays
from carla_agent._learning.episode import Episode
from carla_agent._learning.observer import Observer
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.campaign.jobs import route_jobs
from carla_agent._runs.drive import ending_of
from carla_agent._runs.options import LARGEST_SEED, DriveOptions, Job
from carla_agent._runs.staging import make_world, route_planner, warn_of_another_map
from carla_agent._worlds.protocol import TICK_S, World

if TYPE_CHECKING:
    from carla_agent._view.rendering import Pictures, Screen

_OPTIONS = [own.name for own in dataclasses.fields(DriveOptions) if not own.name.startswith("_")]


class CarlaAgentEnv(gymnasium.Env[Arrays, NDArray[np.float32]]):
    """Drive a route with `[throttle, brake, steer]`, for a reward of the metres gained on it.

    `options` are those of a drive. With `expert`, `info["expert_action"]` is what our agent would
    do. With `out`, each episode writes a run folder in that folder.
    """

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": round(1 / TICK_S)}  # noqa: RUF012

    def __init__(
        self,
        *,
        expert: bool = False,
        out: str | Path | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode is {render_mode!r}. Give 'human' or 'rgb_array'.")
        self.render_mode = render_mode
        self.action_space = spaces.Box(np.float32([0, 0, -1]), np.float32([1, 1, 1]))  # type: ignore[arg-type]
        self.observation_space = spaces.Dict(  # type: ignore[assignment]
            {name: spaces.Box(own.bound(0), own.bound(1)) for name, own in LAYOUTS.items()}
        )
        options = {name: value for name, value in options.items() if value is not None}
        self._jobs = _jobs(options, expert)
        self._first_seed: int | None = self._jobs[0].options.seed if "seed" in options else None
        self._with_expert, self._out = expert, None if out is None else Path(out).absolute()
        if self._out:
            check_writable(self._out)
        self._world: World | None = None  # made at the first reset, which may be in another process
        self._episode: Episode | None = None
        self._is_over = True
        self._screen: Pictures | Screen | None = None

    @property
    def road(self) -> RoadNetwork:
        """With `vehicle` and `route`, what an agent for the latest episode is made from."""
        return self._latest().setup.road

    @property
    def vehicle(self) -> Vehicle:
        return self._latest().setup.vehicle

    @property
    def route(self) -> Route:
        return self._latest().setup.route

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        """`seed` gives the route and the traffic of the drive with that `--seed`."""
        if options:
            raise InputError(f"reset takes no options. Give {min(options)} to gymnasium.make.")
        seed, self._first_seed = self._first_seed if seed is None else seed, None
        super().reset(seed=seed)
        seed = int(self.np_random.integers(LARGEST_SEED)) if seed is None else seed
        job = self._jobs[seed % len(self._jobs)].under(seed % (LARGEST_SEED + 1))
        self._end()
        self._episode = None
        if self._world is None:
            self._world = make_world(job)
            self._planner = route_planner(job, self._world.road)
        route = job.request.plan(self._planner, job.options.seed)
        self._episode = episode = Episode(job, self._world, route, self._with_expert, self._out)
        self._observer = Observer(self._world.road, self._world.vehicle, route, job.settings)
        self._is_over = False
        arrays, info = self._seen(episode)
        return arrays, info | {"seed": job.options.seed, "route": job.request.name}

    def step(self, action: Any) -> tuple[Arrays, float, bool, bool, dict[str, Any]]:
        episode = self._episode
        if episode is None or self._is_over:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset first.")
        command, before = as_command(action, "The action"), episode.referee.progress
        if command.reverse:
            raise InputError("The environment has no reverse gear. Set an Agent's may_reverse off.")
        try:
            episode.step(command)
        except BaseException as error:
            self._is_over = True
            with contextlib.suppress(OSError):  # the first error says more
                episode.finish(ending_of(error))
            raise
        arrays, info = self._seen(episode)
        if outcome := episode.outcome:
            self._end()
            info |= {"outcome": outcome, "is_success": outcome == "arrived"}
            info |= {"run": str(episode.folder)} if episode.folder else {}
        terminated, truncated = outcome not in ("", "timeout"), outcome == "timeout"
        return arrays, episode.referee.progress - before, terminated, truncated, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        episode = self._latest()
        if self._screen is None:
            from carla_agent._view.rendering import Pictures, Screen  # pygame is slow to import

            self._screen = Screen() if self.render_mode == "human" else Pictures()
        return self._screen.show(episode.setup, episode.world, episode.frame)

    def close(self) -> None:
        """Finish the run folder, and leave a server as it was found."""
        with contextlib.ExitStack() as closing:
            for held in filter(None, (self._world, self._screen)):
                closing.callback(held.close)
            self._world = self._screen = None
            self._end()

    def _latest(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("No episode has begun. Call reset first.")
        return self._episode

    def _seen(self, episode: Episode) -> tuple[Arrays, dict[str, Any]]:
        info: dict[str, Any] = {"observation": copy_of(episode.observation)}
        if own := episode.label:
            info["expert_action"] = np.array([own.throttle, own.brake, own.steer], np.float32)
        if self.render_mode == "human":
            self.render()
        return self._observer.observe(episode.observation), info

    def _end(self) -> None:
        self._is_over = True
        if self._episode:
            self._episode.finish()


def _jobs(options: dict[str, Any], has_expert: bool) -> list[Job]:
    for name in options.keys() - set(_OPTIONS):
        close = nearest(name, [*_OPTIONS, "expert", "out"])
        hint = f"Did you mean {close}?" if close else f"A drive has {', '.join(_OPTIONS)}."
        raise InputError(f"The environment has no option {name}. {hint}")
    if options.get("agent"):
        raise InputError("Whoever calls the environment's step is its agent. Drop `agent`.")
    if not has_expert and (options.get("predictor") or options.get("planner")):
        raise InputError("A predictor or a planner is a part of the expert. Add expert=True.")
    jobs = route_jobs(DriveOptions(**options))
    if len(maps := {job.map for job in jobs}) > 1:
        raise InputError(
            f"An environment has one map, and the routes are on {' and '.join(sorted(maps))}. "
            "Make one for each."
        )
    for job in jobs:
        warn_of_another_map(job)
    return jobs
