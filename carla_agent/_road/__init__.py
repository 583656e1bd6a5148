"""Lanelets, their network, and the maps that they come from."""
