# An oncoming car swerves over the centre line, and back.
# Watch it with: --route oncoming --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: car
    path: [[270, 326.6], [262, 326.6], [254, 329.6], [246, 329.6], [238, 326.6], [20, 326.6]]
    speed: 8
    start_within: 69
