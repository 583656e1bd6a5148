"""Our agent among SUMO's cars: drivers that we did not write."""
