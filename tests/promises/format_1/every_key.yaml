# Every key of release b7625d2, and none at its default.
cycle:
  horizon_s: 4.0
  step_s: 0.25
  replan_s: 0.25
  replan_on_surprise: false
prediction:
  path: straight
  red_light_braking_mps2: 3.3
rules:
  comfortable_braking_mps2: 3.3
  firm_braking_mps2: 6.05
  yellow_s: 3.3
  gap_margin_s: 1.1
  crossing_acceleration_mps2: 1.1
  patience_s: 2.75
  insist_after_s: 22.0
decision:
  max_acceleration_mps2: 6.6
  desired_acceleration_mps2: 1.1
  min_distance_m: 1.1
  lane_change_weight: 11.0
  profile_weight: 1.1
  comfortable_acceleration_mps2: 2.2
  comfortable_braking_mps2: 3.52
  cornering_mps2: 2.75
  headway_s: 1.54
  standstill_gap_m: 4.95
  side_clearance_m: 0.275
  vulnerable_clearance_m: 0.825
  sight_m: 110.0
tracking:
  planner: primitives
  corridor_constraints: false
  max_steering_deg: 46.2
  max_steering_rate_degps: 55.0
  max_acceleration_mps2: 4.4
  friction_mps2: 8.8
control:
  response_time_s: 0.165
  max_jerk_mps3: 4.4
  full_brake_from_mps2: 6.05
embedded:
  mass_factor: 1.1
  throttle_factor: 1.1
  steering_factor: 1.1
  command_delay_s: 0.05
  sensor_range_m: 110.0
  position_noise_m: 0.05
  speed_noise_mps: 0.05
  observation_delay_s: 0.05
  truck_share: 0.088
  bicycle_share: 0.044
  reckless_share: 0.05
  walker_crossing_interval_s: 66.0
carla:
  blueprint: vehicle.audi.tt
  sensor_range_m: 110.0
  timeout_s: 11.0
  load_timeout_s: 132.0
  traffic_manager_port: 8123
  follow_with_spectator: false
run:
  time_limit_s: 0.5
  blocked_s: 198.0
  end_at_collision: any
