"""Drive route 3 with your own predictor and your own low-level planner.

python examples/own_stages.py runs/own-stages
"""

import math
import sys

import numpy as np

from carla_agent import BOX, STATE, TRACK, DriveOptions, Occupancies, Settings, Vehicle, drive

CYCLE, CAR = Settings().cycle, Vehicle()


class GrowingBoxes:
    """Each road user goes straight on, in a box that grows longer as the doubt does."""

    def predict(self, observation):
        users = observation.road_users
        tracks = np.zeros(len(users), TRACK)
        tracks["id"], tracks["kind"] = users["id"], users["kind"]

        now, t = users[:, None], np.arange(CYCLE.steps + 1) * CYCLE.step_s
        boxes = np.zeros((len(users), len(t)), BOX)
        boxes["x"], boxes["y"] = now["x"] + now["vx"] * t, now["y"] + now["vy"] * t
        boxes["z"], boxes["vx"], boxes["vy"] = now["z"], now["vx"], now["vy"]
        boxes["cos"], boxes["sin"] = np.cos(now["yaw"]), np.sin(now["yaw"])
        boxes["half_length"] = now["length"] / 2 + 0.05 * np.hypot(now["vx"], now["vy"]) * t
        boxes["half_width"], boxes["present"] = now["width"] / 2, True
        return Occupancies(CYCLE.step_s, tracks, boxes)


class FollowTheReference:
    """Takes the reference's acceleration, and steers back onto its path by plain feedback."""

    def plan(self, start, decision, occupancies):
        x, y, yaw, speed, steering = start[:5]
        dt, rows = CYCLE.step_s, []
        for target in decision.reference:
            course = target["course"]
            across = (y - target["y"]) * math.cos(course) - (x - target["x"]) * math.sin(course)
            askew, preview = math.sin(yaw - target["yaw"]), 2.0 + 0.5 * speed
            curvature = target["curvature"] - 2 * askew / preview - across / preview**2
            wanted = np.clip(math.atan(CAR.wheelbase * curvature), -0.7, 0.7)
            rate = np.clip((wanted - steering) / dt, -0.8, 0.8)
            acceleration = np.clip(target["acceleration"], -min(speed / dt, 6.0), 3.0)
            rows.append((target["t"], x, y, yaw, speed, steering, acceleration, rate))

            # The rear axle moves along the body, and the centre swings round it.
            distance = speed * dt + acceleration * dt**2 / 2
            turn = distance * math.tan(steering + rate * dt / 2) / CAR.wheelbase
            moved = complex(distance, CAR.rear_axle * turn) * np.exp(1j * (yaw + turn / 2))
            x, y, yaw = x + moved.real, y + moved.imag, yaw + turn
            speed, steering = speed + acceleration * dt, steering + rate * dt
        return np.array(rows, STATE)


if __name__ == "__main__":
    options = DriveOptions(route="3", traffic=30)
    summary = drive(options, sys.argv[1], predictor=GrowingBoxes(), planner=FollowTheReference())
    count = len(summary.infractions)
    print(f"{summary.outcome} after {summary.distance_m:.0f} m, {count} infractions")
