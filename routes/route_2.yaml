# Round a corner, then right, left, right and right.
# The paper gives only the length of its route 2, 685 m; the way is ours.
map: Town01
waypoints:
  - {x: 2.0, y: 60.0, yaw: 270}
  - {x: 125.0, y: 2.0, yaw: 0}
  - {x: 154.0, y: 30.0, yaw: 90}
  - {x: 250.0, y: 59.5, yaw: 0}
  - {x: 334.8, y: 165.0, yaw: 90}
  - {x: 219.0, y: 195.1, yaw: 180}
