"""Drives in CARLA's towns that once ended in a collision."""

from carla_agent import DriveOptions, drive
from tests.shared_data import data_file


def test_nobody_is_hit_between_close_junctions_in_dense_traffic(tmp_path):
    town = data_file("opendrive/Town07.xodr")
    run = drive(DriveOptions("random", seed=800083, map=town, walkers=30), tmp_path)
    assert run.outcome == "arrived"
    # The traffic is so dense that the car may have to count on a queue to let it through.
    assert {own.kind for own in run.infractions} <= {"forced_braking"}
