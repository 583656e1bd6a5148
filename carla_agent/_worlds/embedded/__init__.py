"""The embedded simulator. It is not CARLA."""
