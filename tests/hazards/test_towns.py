"""Drives in CARLA's towns that once failed."""

from carla_agent import DriveOptions, drive
from tests.shared_data import data_file


def test_a_truck_with_priority_is_waited_for_between_two_close_junctions(tmp_path):
    town = data_file("opendrive/Town07.xodr")
    assert drive(DriveOptions("random", seed=800083, map=town, walkers=30), tmp_path).clean
