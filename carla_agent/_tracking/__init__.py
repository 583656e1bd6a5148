"""Low-level planners: from a corridor and its reference to a drivable trajectory."""
