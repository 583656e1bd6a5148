"""A driving agent for CARLA, on Kochdumper and Bak's reachable-set decision module."""

__version__ = "0.1.0"
