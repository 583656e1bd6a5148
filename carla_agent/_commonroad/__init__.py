"""CommonRoad scenarios in, solutions and the paper's Table I out (the `commonroad` extra)."""
