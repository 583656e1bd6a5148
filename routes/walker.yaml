# A walker steps off the pavement as the car comes near.
# Watch it with: --route walker --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: walker
    path: [[220, 333], [220, 322]]
    speed: 1.5
    start_within: 24
