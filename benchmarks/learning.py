"""`python -m benchmarks.learning [speed] [ppo]`: the environment beside HighwayEnv, and under PPO.

It needs packages that the project does not: pip install highway-env stable-baselines3
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import gymnasium

from benchmarks.figures import Figure, chosen_parts, print_figures
from benchmarks.measured import use_one_core
from carla_agent._io.run_folder.summary import processor
from carla_agent._worlds.protocol import TICK_S

OURS = "carla_agent.gym:CarlaAgent-v0"
_CARS, _ROUNDS, _HIGHWAY_STEPS, _KEEP_LANE = 100, 7, 200, 1
_PPO_STEPS, _PPO_ENVIRONMENTS, _PPO_TRIALS = 500_000, 8, 30


def speed() -> Iterator[Figure]:
    """The two take turns, so that a busy machine slows both."""
    hertz = round(1 / TICK_S)
    config = {"vehicles_count": _CARS, "simulation_frequency": hertz, "policy_frequency": hertz}
    theirs = gymnasium.make("highway_env:highway-v0", config=config)
    ours = gymnasium.make(OURS, route="1", traffic=_CARS)
    guided = gymnasium.make(OURS, route="1", traffic=_CARS, expert=True)
    _experts_actions(guided, seed=0)  # loads the kernels
    paces = []
    for seed in range(_ROUNDS):
        began, actions = time.process_time(), _experts_actions(guided, seed)
        with_expert = len(actions) * TICK_S / (time.process_time() - began)
        highway = _pace(theirs, seed, [_KEEP_LANE] * _HIGHWAY_STEPS)
        paces.append((_pace(ours, seed, actions), highway, with_expert))
    own, highway, with_expert = map(statistics.median, zip(*paces, strict=True))
    ratios = [own / highway for own, highway, _ in paces]
    yield Figure("Ours, with no expert", own, "times real time")
    yield Figure("  a step", 1000 * TICK_S / own, "ms")
    yield Figure("Ours, with the expert", with_expert, "times real time")
    yield Figure(f"highway-v0 {metadata.version('highway-env')}", highway, "times real time")
    yield Figure("  a step", 1000 * TICK_S / highway, "ms")
    yield Figure("Ours against it, the median", statistics.median(ratios), "times", at_least=500)
    yield Figure("  in the worst round", min(ratios), "times")
    yield Figure("  in the best", max(ratios), "times")


def _experts_actions(env: Any, seed: int) -> list[Any]:
    """So that the timed car drives its whole route, among the traffic that it meets there."""
    actions, (_, info) = [], env.reset(seed=seed)
    while "outcome" not in info:
        actions.append(info["expert_action"])
        *_, info = env.step(actions[-1])
    return actions


def _pace(env: Any, seed: int, actions: list[Any]) -> float:
    """Simulated seconds for a second of the processor, with the reset."""
    began, steps = time.process_time(), 0
    env.reset(seed=seed)
    for action in actions:
        steps += 1
        if any(env.step(action)[2:4]):
            break
    return steps * TICK_S / (time.process_time() - began)


def ppo() -> Iterator[Figure]:
    """With Stable-Baselines3's defaults, and no wrapper of ours."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    options = {"route": "random", "traffic": _CARS, "set": "run.time_limit_s=30"}

    def progress(model: Any) -> float:
        unseen = make_vec_env(OURS, _PPO_ENVIRONMENTS, seed=1_000_000, env_kwargs=options)
        model.set_random_seed(0)
        return float(evaluate_policy(model, unseen, _PPO_TRIALS, deterministic=False)[0])

    model = PPO(
        "MultiInputPolicy", make_vec_env(OURS, _PPO_ENVIRONMENTS, env_kwargs=options), seed=0
    )
    before, began = progress(model), time.perf_counter()
    model.learn(_PPO_STEPS)
    yield Figure(f"PPO, {_PPO_STEPS:,} steps", time.perf_counter() - began, "s")
    yield Figure("  an episode's progress before", before, "m")
    yield Figure("  and after", progress(model), "m", at_least=round(2 * before, 1))


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.learning", description=__doc__)
    parts = chosen_parts(parser, {"speed": speed, "ppo": ppo})
    use_one_core()
    figures = [figure for part in parts for figure in part()]
    notes = [f"One core of {processor()}. Ours is the embedded simulator, with {_CARS} cars."]
    return 0 if print_figures("The environment", figures, notes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
