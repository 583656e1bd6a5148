"""Collect the expert's drives, train a small policy, improve it with DAgger, and compare them.

python examples/dagger.py    # writes runs/dagger; see docs/learning.md
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
from pyarrow import parquet
from sklearn.neural_network import MLPRegressor

from carla_agent import DriveOptions, campaign
from carla_agent.gym import Observer

OUT = Path("runs/dagger")
SCENE = {"route": "random", "traffic": 50, "set": ("run.blocked_s=90",)}
DRIVES, ROUNDS, TICKS_A_ROUND, EPOCHS, TEST_DRIVES = 20, 5, 60_000, 15, 50
EVERY = 4  # one tick is much like the next, so only every fourth is kept


def features(seen):
    """The speed, the route's shape, the next stop line, and the gap to whoever is on the route."""
    speed, _, limit, remaining = seen["ego"]
    route, users = seen["route"], seen["road_users"]
    is_line, to_line, red, yellow = seen["lights"][0, :4]
    path, users = route[:, 0] + 1j * route[:, 1], users[users[:, 0] > 0]
    gaps = []
    for seconds in (0, 1, 2, 3):
        places = users[:, 1] + 1j * users[:, 2] + seconds * (users[:, 6] + 1j * users[:, 7])
        is_on = (abs(places[:, None] - path[1:]) < 2.3).any(axis=1) & (users[:, 1] > 2)
        gaps.append((abs(places) - users[:, 8] / 2)[is_on].min(initial=100.0))
    stops = [to_line if is_line and red else 100, to_line if is_line and yellow else 100]
    room = np.clip([*gaps, *stops, remaining], 0, 100)
    nearness = [*np.exp(-room / 5), *np.exp(-room / 25), *np.minimum(speed**2 / (room + 1), 15) / 5]
    shape = [*route[:6, 1] / 2, *route[:16:2, 3] * 2, *route[4:20:4, 5] / 10]
    return np.array([speed / 5, limit / 10, speed - limit > -1, *nearness, *shape], np.float32)


def target(action):
    """One pedal, and the wheel at a scale that makes its errors count."""
    throttle, brake, steer = action
    return throttle - brake, 4 * steer


def act(model, inputs):
    pedal, wheel = model.predict(inputs[None])[0]
    return [max(pedal, 0.0), max(-pedal, 0.0), wheel / 4]


class Student:
    """The policy as an agent, for `--agent examples/dagger.py:Student`."""

    def __init__(self, road, vehicle, route):
        self.observer = Observer(road, vehicle, route)
        self.model = pickle.loads((OUT / "student.pickle").read_bytes())

    def step(self, observation):
        return act(self.model, features(self.observer.observe(observation)))


def collect():
    """The expert's own drives, by way of Parquet."""
    campaign(DriveOptions(**SCENE), OUT / "lessons", seeds=DRIVES)
    command("export", OUT / "lessons", "--out", OUT / "lessons.parquet")
    for batch in parquet.ParquetFile(OUT / "lessons.parquet").iter_batches(1000):
        for row in batch[::EVERY].to_pylist():
            seen = {key: np.array(row[key]) for key in ("ego", "route", "road_users", "lights")}
            yield features(seen), target(row["expert_action"])


def practise(env, model, seed):
    """The student drives, and the expert says at each tick what it would have done."""
    seen, info = env.reset(seed=seed)
    for tick in range(TICKS_A_ROUND):
        inputs = features(seen)
        if tick % EVERY == 0:
            yield inputs, target(info["expert_action"])
        seen, _, terminated, truncated, info = env.step(act(model, inputs))
        if terminated or truncated:
            seen, info = env.reset()


def train(model, lessons):
    inputs, targets = (np.array(column, np.float32) for column in zip(*lessons, strict=True))
    for _ in range(EPOCHS):
        model.partial_fit(inputs, targets)
    (OUT / "student.pickle").write_bytes(pickle.dumps(model))
    print(f"Trained on {len(lessons):,} ticks, to a loss of {model.loss_:.4f}.", flush=True)


def examine(name, **agent):
    """On routes and traffic that it has not learnt from."""
    campaign(DriveOptions(**SCENE, seed=1_000_000, **agent), OUT / name, seeds=TEST_DRIVES)


def command(*words):
    subprocess.run([sys.executable, "-m", "carla_agent", *words], check=True)


def main():
    if OUT.exists():
        sys.exit(f"{OUT} holds an earlier run. Move or remove it.")
    student = f"{os.path.relpath(__file__)}:Student"
    model = MLPRegressor(hidden_layer_sizes=(128, 128), batch_size=256, random_state=0)
    lessons = list(collect())
    train(model, lessons)
    examine("cloned", agent=student)
    with gymnasium.make("carla_agent.gym:CarlaAgent-v0", expert=True, **SCENE) as env:
        for number in range(ROUNDS):
            lessons += practise(env, model, seed=1000 + number)
            train(model, lessons)
    examine("dagger", agent=student)
    examine("expert")
    command("compare", OUT / "expert", OUT / "cloned", OUT / "dagger")


if __name__ == "__main__":
    main()
