# A parked car pulls out into the lane.
# Watch it with: --route pull_out --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: car
    path: [[220, 333.6], [221, 333.6], [229, 330.6], [390, 330.6]]
    speed: [[0, 0], [4, 8]]
    start_within: 20
