import hashlib
import math
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from carla_agent import DriveOptions, InputError, Observation, drive
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs import staging
from tests.runs.short import CHECKOUT, summary_of, write_route

NAME = "carla_agent.gym:CarlaAgent-v0"
FULL_THROTTLE = [1.0, 0.0, 0.0]


def play(env, policy, seed=0):
    """Each step's (observation, reward, terminated, truncated, info)."""
    seen, info = env.reset(seed=seed)
    steps = []
    while "outcome" not in info:
        steps.append(env.step(policy(seen, info)))
        seen, *_, info = steps[-1]
    return steps


def as_the_expert(_, info):
    return info["expert_action"]


def fingerprint(seed, warm_up_seeds=()):
    """Of an episode under actions that the seed fixes."""
    env, digest = gymnasium.make(NAME, route="random", walkers=10, expert=True), hashlib.sha256()
    for own in (*warm_up_seeds, seed):
        noise, digest = np.random.default_rng(own), hashlib.sha256()
        seen, info = env.reset(seed=own)
        for _ in range(200):
            seen, reward, *_, info = env.step(info["expert_action"] + noise.normal(0, 0.02, 3))
            digest.update(b"".join(map(bytes, seen.values())) + repr(reward).encode())
    return digest.hexdigest()


@pytest.mark.filterwarnings("error::UserWarning:gymnasium")
@pytest.mark.parametrize("expert", [False, True])
def test_gymnasiums_own_check_passes_with_no_warning(expert, monkeypatch):
    monkeypatch.setattr("carla_agent._view.rendering.has_display", lambda: False)
    with gymnasium.make(NAME, route="1", traffic=100, expert=expert) as env:
        assert check_env(env.unwrapped) is None


def test_the_same_seed_and_actions_give_the_same_episode_in_any_process():
    script = "from tests.learning.test_environment import *; print(fingerprint(7))"
    other = subprocess.check_output([sys.executable, "-c", script], cwd=CHECKOUT, text=True)
    assert other.strip() == fingerprint(7, warm_up_seeds=[3]) != fingerprint(8)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_step_and_reset_themselves(mode, tmp_path):
    options = {"route": write_route(tmp_path / "short.yaml"), "traffic": 5, "expert": True}
    more = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(NAME, 2, mode, more, out=tmp_path / "runs", **options)
    _, info = envs.reset(seed=5)
    assert info["seed"].tolist() == [5, 6]
    arrivals = 0
    for _ in range(400):
        seen, _, terminated, _, info = envs.step(info["expert_action"])
        arrivals += terminated.sum()
    envs.close()
    assert arrivals >= 2 and seen in envs.observation_space
    assert isinstance(info["observation"][1], Observation)
    assert summary_of(tmp_path / "runs" / "short-seed6")["outcome"] == "arrived"


def test_the_experts_actions_repeat_its_drive_and_earn_the_routes_length(tmp_path):
    summary = drive(DriveOptions("3", seed=4, traffic=20), tmp_path / "run")
    steps = play(gymnasium.make(NAME, route=3, traffic=20, expert=True), as_the_expert, seed=4)
    *_, terminated, truncated, info = steps[-1]
    assert (terminated, truncated, info["outcome"], info["is_success"]) == (1, 0, "arrived", 1)
    assert info["observation"].time == pytest.approx(summary.sim_time_s, abs=0.5)
    assert sum(step[1] for step in steps) == pytest.approx(summary.route_length_m, abs=3)
    first, stored = steps[0][-1]["observation"].road_users, Run(tmp_path / "run").frame(1).truth
    assert first["x"] == pytest.approx(stored.road_users["x"])


@pytest.mark.parametrize(
    ("action", "more", "outcome", "stored"),
    [
        ([0.5, 0, -0.3], "", "off_road", "interrupted"),
        (FULL_THROTTLE, "", "speeding", "interrupted"),
        (
            FULL_THROTTLE,
            "actors: [{kind: cone, path: [[140, 133.5]]}]",
            "collision",
            "collision",
        ),
    ],
)
def test_an_infraction_ends_the_episode_and_its_run_folder(tmp_path, action, more, outcome, stored):
    route = write_route(tmp_path / "short.yaml", more)
    env = gymnasium.make(NAME, route=route, traffic=0, out=tmp_path / "runs")
    steps = play(env, lambda *_: action)
    *_, terminated, truncated, info = steps[-1]
    assert (terminated, truncated, info["outcome"]) == (True, False, outcome)
    run = Run(info["run"])
    assert (run.summary.outcome, run.summary.agent) == (stored, "carla_agent.gym")
    assert run.summary.complete and len(run) == len(steps) + 1
    assert run.frame(0).command.throttle == action[0]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(action)


def test_the_time_limit_truncates():
    env = gymnasium.make(NAME, traffic=0, set="run.time_limit_s=1")
    steps = play(env, lambda *_: [0, 1, 0])
    assert (len(steps), *steps[-1][2:4], steps[-1][4]["outcome"]) == (20, False, True, "timeout")


def test_a_reset_loads_no_map_and_leaves_no_folder(monkeypatch, tmp_path):
    loads, load = [], staging.load_map
    monkeypatch.setattr(staging, "load_map", lambda name: loads.append(name) or load(name))
    with gymnasium.make(NAME, route="random", seed=9, out=tmp_path) as env:
        seeds = [env.reset()[1]["seed"] for _ in range(3)]
        env.step(FULL_THROTTLE)
    assert loads == ["Town01"] and seeds[0] == 9 and len(set(seeds)) == 3
    (folder,) = tmp_path.iterdir()
    assert Run(folder).summary.complete and folder.name == f"random-seed{seeds[2]}"


def test_a_folders_routes_take_turns_by_the_seed():
    env = gymnasium.make(NAME, route=CHECKOUT / "routes", traffic=0)
    names = {env.reset(seed=seed)[1]["route"] for seed in range(40, 60)}
    assert names == {file.stem for file in (CHECKOUT / "routes").iterdir()}


def test_writing_into_what_it_returns_changes_nothing(tmp_path):
    def vandal(seen, info):
        info["observation"].lights[:], info["observation"].road_users["x"] = 2, 0.0
        seen["route"][:] = 0
        return info["expert_action"]

    env = gymnasium.make(NAME, expert=True, set="run.time_limit_s=5")
    assert play(env, vandal)[-1][4]["observation"] == play(env, as_the_expert)[-1][4]["observation"]


@pytest.mark.parametrize("expert", [False, True])
def test_it_renders_with_the_view(expert):
    env = gymnasium.make(NAME, expert=expert, render_mode="rgb_array")
    env.reset(seed=1)
    before = env.render()
    for _ in range(30):
        env.step(FULL_THROTTLE)
    assert before.shape == (720, 1280, 3) and (before != env.render()).sum() > 1000


@pytest.mark.parametrize("action", [[math.nan, 0, 0], [1, 0], None, "abc", np.zeros((3, 1))])
def test_a_bad_action_is_refused_and_the_episode_goes_on(action):
    env = gymnasium.make(NAME, traffic=0, disable_env_checker=True)
    env.reset()
    with pytest.raises(InputError, match=r"The action is .* \[throttle, brake, steer\]"):
        env.step(action)
    assert env.step([7, -1, 0])[-1]["observation"].time == 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trafic": 3}, "Did you mean traffic"),
        ({"traffic": "many"}, "whole number"),
        ({"route": "absent"}, "no such file"),
        ({"agent": "a:B"}, "Drop `agent`"),
        ({"planner": "a:B"}, "expert=True"),
    ],
)
def test_bad_options_are_refused_at_once(options, words):
    with pytest.raises(InputError, match=words):
        gymnasium.make(NAME, **options)


def test_the_window_lasts_through_resets_and_closing_it_ends_no_episode(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr("carla_agent._view.rendering.has_display", lambda: True)
    import pygame

    with gymnasium.make(NAME, traffic=0, render_mode="human") as env:
        for seed in range(2):
            env.reset(seed=seed)
            env.step(FULL_THROTTLE)
            assert f"seed {seed}" in pygame.display.get_caption()[0]
        pygame.event.post(pygame.event.Event(pygame.QUIT))
        assert not any(any(env.step(FULL_THROTTLE)[2:4]) for _ in range(10))
        assert not pygame.display.get_init()
