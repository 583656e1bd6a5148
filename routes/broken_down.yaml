# The car starts at a standstill, 3 m behind a truck that has broken down.
# Watch it with: --route broken_down --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: truck
    path: [[118.7, 330.6], [120, 330.6]]
    speed: 0
