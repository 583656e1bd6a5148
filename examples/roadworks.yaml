# Roadworks, a bus, and a light that turns red as the car comes near:
# scripts/run --route examples/roadworks.yaml --traffic 0
map: Town01
waypoints:
  - {x: 130, y: 133.5, yaw: 0}
  - {x: 334.8, y: 165}
actors:
  - {kind: barrier, path: [[180, 133.7]], size: [0.4, 2.6]}
  - {kind: cone, path: [[183, 132.6]]}
  - {kind: cone, path: [[186, 132.6]]}
  - {kind: cone, path: [[189, 132.6]]}
  - {kind: truck, size: [10.3, 2.6], path: [[250, 129.5], [110, 129.5]], speed: 8}
lights:
  - {x: 324, y: 133.5, yaw: 0, start_within: 45, state: [[0, green], [1, yellow], [4, red], [15, green]]}
