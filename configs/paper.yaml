# The paper, wherever a setting can switch one of our departures off: `--config paper`.
# docs/how-it-works.md lists those that stay. It drives worse, and is there for comparison.
cycle:
  replan_on_surprise: false
prediction:
  path: straight
rules:
  crossing_acceleration_mps2: 1.0
decision:
  desired_acceleration_mps2: 1.0
  comfortable_acceleration_mps2: 6.0  # a_max for all three
  comfortable_braking_mps2: 6.0
  cornering_mps2: 6.0
  cornering_limit: lanelet
  lane_change_time: least
  reference: nearest
  safe_end: false
  time_margins: false
  ignore_followers: false
tracking:
  corridor_constraints: false
