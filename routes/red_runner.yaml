# A car runs its red light and turns across the lane. With seed 0, the ego has green.
# Watch it with: --route red_runner --traffic 0
map: Town01
waypoints:
  - {x: 230, y: 326.6, yaw: 180}
  - {x: 40, y: 326.6, yaw: 180}
actors:
  - kind: car
    path: [[88.4, 295.6], [88.4, 322], [90, 326.6], [93, 329.5], [98, 330.6], [300, 330.6]]
    speed: 10
    start_within: 50
