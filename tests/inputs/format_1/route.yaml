# Format 1 with every key. Later releases must read this file as it is.
format: 1
map: Town01
waypoints:
  - {x: 338.7, y: 226.8, yaw: 270}
  - [200, 195.1]
  - x: 88.4
    y: 309.6
    z: 0.5
actors:
  - kind: car
    path: [[300, 194.8], [200, 194.8]]
    speed: [[0, 8], [6, 8], [7, 0]]
    start_within: 30
  - kind: walker
    path: [{x: 150, y: 190}, [150, 204, 0]]
    speed: 1.4
