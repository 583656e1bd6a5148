# A bicycle rides near the kerb. The car passes it with room once the oncoming car is by.
# Watch it with: --route bicycle --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: bicycle
    path: [[140, 331.6], [262, 331.6], [266, 334.6]]
    speed: 3.5
  - kind: car
    path: [[250, 326.6], [20, 326.6]]
    speed: 9
