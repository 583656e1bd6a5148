# A car is parked in the lane. The car waits for oncoming traffic, and then passes it.
# Watch it with: --route parked --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: car
    path: [[170, 330.6], [171, 330.6]]
    speed: 0
  - kind: car
    path: [[290, 326.6], [20, 326.6]]
    speed: 9
  - kind: truck
    path: [[320, 326.6], [30, 326.6]]
    speed: 9
