cycle:
  horizon_s: 3.0
  step_s: 0.2
  replan_s: 0.3
  replan_on_surprise: true
prediction:
  path: lanes
  red_light_braking_mps2: 3.0
rules:
  comfortable_braking_mps2: 3.0
  firm_braking_mps2: 5.5
  yellow_s: 3.0
  gap_margin_s: 1.0
  crossing_acceleration_mps2: 1.0
  patience_s: 2.5
  insist_after_s: 20.0
decision:
  max_acceleration_mps2: 6.0
  desired_acceleration_mps2: 1.0
  min_distance_m: 1.0
  lane_change_weight: 10.0
  profile_weight: 1.0
  comfortable_acceleration_mps2: 2.0
  comfortable_braking_mps2: 3.2
  cornering_mps2: 2.5
  headway_s: 1.4
  standstill_gap_m: 4.5
  side_clearance_m: 0.25
  vulnerable_clearance_m: 0.75
  sight_m: 100.0
tracking:
  planner: optimization
  corridor_constraints: true
  max_steering_deg: 42.0
  max_steering_rate_degps: 50.0
  max_acceleration_mps2: 4.0
  friction_mps2: 8.0
control:
  response_time_s: 0.15
  max_jerk_mps3: 4.0
  full_brake_from_mps2: 5.5
embedded:
  mass_factor: 1.0
  throttle_factor: 1.0
  steering_factor: 1.0
  command_delay_s: 0.0
  sensor_range_m: 100.0
  position_noise_m: 0.0
  speed_noise_mps: 0.0
  observation_delay_s: 0.0
  truck_share: 0.08
  bicycle_share: 0.04
  reckless_share: 0.0
  walker_crossing_interval_s: 60.0
carla:
  blueprint: vehicle.lincoln.mkz_2020
  sensor_range_m: 100.0
  timeout_s: 10.0
  load_timeout_s: 120.0
  traffic_manager_port: 8000
  follow_with_spectator: true
run:
  time_limit_s: 0.5
  blocked_s: 180.0
  end_at_collision: at_fault
