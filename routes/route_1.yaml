# Twice left, then twice right. The paper gives only the length of its route 1, 789 m; the way is ours.
map: Town01
waypoints:
  - {x: 200.0, y: 330.6, yaw: 0}
  - {x: 338.7, y: 260.0, yaw: 270}
  - {x: 210.0, y: 195.1, yaw: 180}
  - {x: 92.4, y: 165.0, yaw: 270}
  - {x: 313.6, y: 133.5, yaw: 0}
