# A slower car cuts in from the left, 8 m ahead.
# Watch it with: --route cut_in --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: car
    path: [[220, 326.6], [227.5, 326.6], [239.5, 330.6], [390, 330.6]]
    speed: 5
    start_within: 22
