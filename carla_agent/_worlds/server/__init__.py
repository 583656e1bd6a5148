"""The embedded simulator behind CARLA's wire protocol, for the unmodified `carla` package."""
