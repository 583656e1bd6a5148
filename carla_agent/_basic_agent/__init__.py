"""The agent behind the interface of CARLA's `BasicAgent`, for scripts that own their world."""
