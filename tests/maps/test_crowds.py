"""As many cars and walkers as a map can take."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml

from carla_agent import DriveOptions, InputError, load_map
from carla_agent._core.observation import Command, Kind
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._runs.staging import route_of, scene_of
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene
from tests.roads import build, crossroads


def others(road, **options):
    """How many vehicles and walkers a drive starts with. Workers get their options pickled."""
    job = pickle.loads(pickle.dumps(DriveOptions("random", **options).read()))
    world = EmbeddedWorld(road, job.settings.embedded)
    world.start(scene_of(job, road, route_of(job, road)))
    walkers = (world.users["kind"] == Kind.WALKER).sum()
    return len(world.users) - 1 - walkers, walkers


def test_a_small_map_gets_fewer_cars_unless_a_number_is_given():
    assert others(crossroads()) == (16, 0)
    assert others(crossroads(), traffic=40) == (40, 0)
    with pytest.raises(InputError, match="has room for"):
        others(crossroads(), traffic=100)


def test_a_given_hundred_is_repeated_in_the_command_and_the_default_is_not():
    assert DriveOptions().traffic == 100
    assert "--traffic" not in DriveOptions().command()
    assert "--traffic 100" in DriveOptions(traffic=100).command()


def test_walkers_take_no_cars_places():
    assert others(load_map("Town01"), walkers=600) == (100, 600)


def test_walkers_on_a_map_with_no_pavements_are_a_warning(caplog):
    assert others(crossroads(), traffic=3, walkers=5) == (3, 0)
    assert "no pavements" in caplog.messages[0]


def test_nobody_drives_out_of_a_dead_end_across_another_road():
    road = build(
        {"stub": {"centre": [(0, -300), (0, -10)]}, "main": {"centre": [(-300, 0), (300, 0)]}}
    )
    world = EmbeddedWorld(road, EmbeddedSettings())
    world.start(Scene(road["stub"], 5.0, traffic=20))
    for _ in range(600):
        world.step(Command(brake=1))
        assert np.abs(world.users["y"][1:]).max() < 2


def test_options_stay_plain_data_and_their_copies_stay_the_same():
    options = replace(DriveOptions(), seed=3)
    assert options.traffic_may_be_fewer and not replace(options, traffic=7).traffic_may_be_fewer
    assert yaml.safe_load(yaml.safe_dump(asdict(options)))["traffic"] == 100
