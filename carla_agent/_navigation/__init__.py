"""Routes over the lanelets, and the way along them."""
