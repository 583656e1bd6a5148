cycle:
  horizon_s: 4.0
  replan_s: 0.25
decision:
  min_distance_m: 1.5
tracking:
  planner: primitives
  corridor_constraints: false
