waypoints: [{x: 130, y: 133.5, yaw: 0}, {x: 160, y: 133.5}]
actors: [{kind: car, path: [[150, 133.5], [200, 133.5]], speed: [[0, 2], [3, 5]], start_within: 30}]
