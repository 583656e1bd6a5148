# Left, then right. The paper gives only the length of its route 3, 409 m; the way is ours.
map: Town01
waypoints:
  - {x: 250.0, y: 129.5, yaw: 180}
  - {x: 88.4, y: 260.0, yaw: 90}
  - {x: 30.0, y: 326.6, yaw: 180}
