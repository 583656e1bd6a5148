"""Motion primitives: a search over short manoeuvres of the single-track model."""
