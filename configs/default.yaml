# Every setting, with its default. To change some, put only those in a file of your own and pass
# `--config FILE`, or pass `--set section.key=value`.
#
# `python -m carla_agent._io.settings_text` writes this file from the settings classes.

# The planning cycle. Its times are the paper's.
cycle:
  # How far ahead each cycle plans.
  horizon_s: 3.0  # s, 1 to 10
  # The time step of the plan.
  step_s: 0.2  # s, 0.05 to 0.5
  # The time from one cycle to the next.
  replan_s: 0.3  # s, 0.05 to 1
  # Whether a road user close ahead that sets off, swerves or brakes hard starts one early.
  replan_on_surprise: true

# Where the other road users are expected to go.
prediction:
  # Vehicles keep their speed along every branch of their lanes, or straight on (the paper).
  path: lanes  # lanes or straight
  # Along lanes, a vehicle is expected to stop at a red light if this is enough. 0: never.
  red_light_braking_mps2: 3.0  # m/s², 0 to 10

# Lights, signs and right of way.
rules:
  # The car stops for a yellow light, or to give way, if this is enough.
  comfortable_braking_mps2: 3.0  # m/s², 0.5 to 10
  # It brakes up to this hard rather than run a red light. No line that needs more is closed.
  firm_braking_mps2: 5.5  # m/s², 1 to 15
  # How long a light is expected to stay yellow.
  yellow_s: 3.0  # s, 0 to 10
  # The car must clear a crossing this long before a vehicle with priority arrives.
  gap_margin_s: 1.0  # s, 0 to 10
  # What the car counts on to clear a crossing. Keep it at or below the desired acceleration.
  crossing_acceleration_mps2: 1.6  # m/s², 0.1 to 10
  # How long the car waits for a vehicle that has priority but stands.
  patience_s: 2.5  # s, 0 to 60
  # After this long with no gap, the car counts on a slow queue with priority to let it in.
  insist_after_s: 20.0  # s, 0 to 1000000

# The reachable-set decision module. The paper's symbols are in brackets.
decision:
  # The friction circle's radius (a_max).
  max_acceleration_mps2: 6.0  # m/s², 0.5 to 20
  # How fast the desired profile rises to the speed limit (a_des).
  desired_acceleration_mps2: 2.0  # m/s², 0.1 to 10
  # The least gap to a road user ahead or behind (d_min).
  min_distance_m: 1.0  # m, 0 to 20
  # The cost of one lane change (w_change).
  lane_change_weight: 10.0  # 0.01 to 1000
  # The cost of a corridor's mean distance from the desired profile (w_profile).
  profile_weight: 1.0  # 0 to 1000
  # The most that a corridor speeds up by, while such a corridor exists.
  comfortable_acceleration_mps2: 2.3  # m/s², 0.1 to 10
  # The most that a corridor brakes by, while such a corridor exists. Usual stops take half.
  comfortable_braking_mps2: 4.6  # m/s², 0.5 to 10
  # The lateral acceleration in bends and lane changes.
  cornering_mps2: 4.0  # m/s², 0.2 to 10
  # The time gap that the reference keeps to a leader, on top of the standstill gap.
  headway_s: 1.2  # s, 0 to 10
  # How far behind a standing road user the car stops. Pulling out needs about 2.5 m.
  standstill_gap_m: 4.5  # m, 0 to 30
  # The least gap beside a vehicle. The reference aims at twice as much.
  side_clearance_m: 0.25  # m, 0 to 2
  # The same beside a bicycle or a walker.
  vulnerable_clearance_m: 0.75  # m, 0 to 3
  # How far the road is known to be clear. A pass must beat an unseen car from there.
  sight_m: 150.0  # m, 20 to 1000
  # The reference looks ahead, or takes the state nearest to the desired profile (the paper).
  reference: look_ahead  # look_ahead or nearest
  # Whether each horizon must end able to stop. In the paper it need not.
  safe_end: true
  # Whether a place is also blocked just before and after a road user. In the paper it is not.
  time_margins: true
  # Whether one who comes after the car in its lane blocks nothing. In the paper it does.
  ignore_followers: true
  # A bend limits the speed at each point, or on its whole lanelet (the paper).
  cornering_limit: point  # point or lanelet
  # A lane change is timed for the curve that is driven, or takes eq. 14's time (the paper).
  lane_change_time: sigmoid  # sigmoid or least

# The low-level planner, which turns the reference into a drivable trajectory.
tracking:
  # Optimal control, or a search over motion primitives.
  planner: optimization  # optimization or primitives
  # Whether the corridor bounds the optimal control problem. In the paper it does not.
  corridor_constraints: true
  # The single-track model's largest wheel angle (s_max), if the car's own lock allows it.
  max_steering_deg: 42.0  # degrees, 10 to 60
  # How fast that angle may change.
  max_steering_rate_degps: 50.0  # degrees/s, 5 to 360
  # The most that a trajectory asks of the engine.
  max_acceleration_mps2: 5.0  # m/s², 0.5 to 20
  # The radius of the friction circle, which limits braking and cornering together.
  friction_mps2: 9.5  # m/s², 1 to 20

# The feedback controller. It learns the car's pedals and steering as it drives.
control:
  # About how long the car takes to answer a command. Commands come this early, up to 0.3 s.
  response_time_s: 0.15  # s, 0 to 1
  # How fast the commanded acceleration may change, except to brake hard.
  max_jerk_mps3: 4.0  # m/s³, 0.5 to 100
  # A trajectory that brakes this hard gets the whole pedal at once.
  full_brake_from_mps2: 5.5  # m/s², 1 to 20

# The embedded simulator.
embedded:
  # The ego's mass as a multiple of a Lincoln MKZ's. Its engine and brakes stay the same.
  mass_factor: 1.0  # 0.3 to 3
  # The force of the ego's engine at a given throttle, as a multiple of the MKZ's.
  throttle_factor: 1.0  # 0.3 to 3
  # The ego's wheel angle at a given steer command, as a multiple of what the agent is told.
  steering_factor: 1.0  # 0.5 to 1.5
  # How late the agent's commands reach the car, rounded to ticks of 0.05 s.
  command_delay_s: 0.0  # s, 0 to 1
  # The agent sees road users whose centre is this near. Nothing hides them.
  sensor_range_m: 150.0  # m, 10 to 1000
  # The standard deviation of the error in other road users' x and y, drawn anew each tick.
  position_noise_m: 0.0  # m, 0 to 5
  # The standard deviation of the error in their velocity, along x and along y.
  speed_noise_mps: 0.0  # m/s, 0 to 5
  # How old the agent's view of other road users and lights is, rounded to ticks of 0.05 s.
  observation_delay_s: 0.0  # s, 0 to 1
  # The share of the traffic, bicycles aside, that is trucks.
  truck_share: 0.08  # 0 to 1
  # The share of the traffic that is bicycles. They keep to slow roads.
  bicycle_share: 0.04  # 0 to 1
  # The share of drivers who speed, tailgate, cut in, ignore signs and run some red lights.
  reckless_share: 0.0  # 0 to 1
  # How late the traffic's drivers see what other road users do, rounded to ticks of 0.05 s.
  reaction_time_s: 0.7  # s, 0 to 1.5
  # The mean time that a walker stays on a pavement before looking for a place to cross.
  walker_crossing_interval_s: 60.0  # s, 1 to 1000000

# A drive on a CARLA server.
carla:
  # The ego's blueprint; * matches anything. Its size and steering come from the server.
  blueprint: "vehicle.lincoln.mkz_2020"
  # The agent sees road users whose centre is this near. Nothing hides them.
  sensor_range_m: 150.0  # m, 10 to 1000
  # Whether a town's speed signs set its limits, if it has any, or its OpenDRIVE roads.
  speed_limits: signs  # signs or roads
  # How long the server may take to answer a call or to tick.
  timeout_s: 10.0  # s, 0.5 to 3600
  # How long the server may take to load a map, and for any call on a large map.
  load_timeout_s: 120.0  # s, 0.5 to 3600
  # The port of this machine that the Traffic Manager listens on.
  traffic_manager_port: 8000  # 1 to 65535
  # Whether the server's own window follows the ego.
  follow_with_spectator: true

# When a drive ends.
run:
  # The simulated time after which a drive ends as `timeout`; null is 300 s and 1 s a metre.
  time_limit_s: null  # s, above 0 and at most 1000000
  # A car that stands for this long ends its drive as `blocked`.
  blocked_s: 180.0  # s, 1 to 1000000
  # Which collisions end a drive: at_fault (the ego's own), any, or never. All are recorded.
  end_at_collision: at_fault  # at_fault, any or never
