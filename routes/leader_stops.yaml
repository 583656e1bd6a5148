# The car ahead stops dead, and stays.
# Watch it with: --route leader_stops --traffic 0
map: Town01
waypoints:
  - {x: 110, y: 330.6, yaw: 0}
  - {x: 318, y: 330.6, yaw: 0}
actors:
  - kind: car
    path: [[120, 330.6], [390, 330.6]]
    speed: [[0, 0], [9, 9], [13, 9], [13.9, 0]]
