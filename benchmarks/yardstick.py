"""A fixed job that turns times into ratios: shapely carries one lane's reachable set 15 steps."""

import time

import numpy as np
import shapely


def one_lane(dt: float = 0.2, a_max: float = 6.0) -> float:
    push = a_max * np.array([dt * dt / 2, dt])
    free = shapely.box(0, 0, 30, 11.2)
    points = np.array([[0.0, 8.0]])
    for _ in range(15):
        moved = points @ np.array([[1, 0], [dt, 1]])
        pushed = shapely.multipoints(np.vstack([moved + push, moved - push]))
        area = pushed.convex_hull.intersection(free)
        points = shapely.get_coordinates(area)
    return area.area


def milliseconds() -> float:
    """One yardstick: the median time of 300 jobs."""
    times = []
    for _ in range(300):
        start = time.perf_counter()
        one_lane()
        times.append(time.perf_counter() - start)
    return 1000 * float(np.median(times))


if __name__ == "__main__":
    print(f"one yardstick is {milliseconds():.2f} ms here")
