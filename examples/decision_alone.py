"""The decision module alone: from lanelets and obstacles to a corridor and a reference."""

import carla_agent as ca

right = ca.Lanelet([(0, 0), (300, 0)], width=3.5, speed_limit=15, left=ca.Neighbour(1))
left = ca.Lanelet([(0, 3.5), (300, 3.5)], width=3.5, speed_limit=15, right=ca.Neighbour(0))
road = ca.RoadNetwork([right, left])

parked, moving = ca.Obstacle(x=60, y=0), ca.Obstacle(x=25, y=3.5, speed=14)
others = ca.straight_on([parked, moving], step_s=0.1)
ego = ca.EgoState(x=10, y=0, yaw=0, speed=10)
goal = ca.Goal(time=(10, 12), spans=(ca.Span(lanelet=0, start=130, end=170),))

decision = next(ca.GoalDecider(road).decisions(ego, others, [goal]))  # the cheapest corridor

print(f"{decision.lane_changes} lane changes, cost {decision.cost:.1f}")
for t, x, y, position, behind, ahead in decision.reference[
    ["t", "x", "y", "position", "behind", "ahead"]
][::10].tolist():
    free = f"{position - behind:.0f} to {position + ahead:.0f} m"
    print(f"{t:4.1f} s: at ({x:.1f}, {y:.1f}), free from {free}")
