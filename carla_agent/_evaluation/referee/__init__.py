"""Judges a drive from the true scene and the lanelets' own data, with no code of the planner's."""
