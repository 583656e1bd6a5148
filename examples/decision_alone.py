"""The decision module alone: from lanelets and obstacles to a corridor and a reference."""

from carla_agent import (  # fmt: skip
    EgoState,
    Goal,
    GoalDecider,
    Lanelet,
    Neighbour,
    Obstacle,
    RoadNetwork,
    Span,
    straight_on,
)

road = RoadNetwork(
    [
        Lanelet([(0, 0), (300, 0)], width=3.5, speed_limit=15, left=Neighbour(1)),
        Lanelet([(0, 3.5), (300, 3.5)], width=3.5, speed_limit=15, right=Neighbour(0)),
    ]
)
others = straight_on([Obstacle(x=60, y=0), Obstacle(x=25, y=3.5, speed=14)], step_s=0.1)
goal = Goal(time=(10, 12), spans=(Span(lanelet=0, start=130, end=170),))
ego = EgoState(x=10, y=0, yaw=0, speed=10)

decision = next(GoalDecider(road).decisions(ego, others, [goal]))  # the cheapest corridor

print(f"{decision.lane_changes} lane changes, cost {decision.cost:.1f}")
for row in decision.reference[::10]:
    first, last = row["position"] - row["behind"], row["position"] + row["ahead"]
    print(
        f"{row['t']:4.1f} s: at ({row['x']:.1f}, {row['y']:.1f}), free {first:.0f} to {last:.0f} m"
    )
