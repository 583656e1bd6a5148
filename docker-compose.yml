# A CARLA server and the agent: docker compose up --build --exit-code-from agent
# Needs an NVIDIA GPU and the NVIDIA Container Toolkit. See docs/carla.md.
name: carla_agent

services:
  carla:
    image: carlasim/carla:0.9.16
    command: [bash, CarlaUE4.sh, -RenderOffScreen, -nosound]
    init: true
    environment:
      NVIDIA_VISIBLE_DEVICES: all
      NVIDIA_DRIVER_CAPABILITIES: all  # Vulkan needs more than the default compute libraries
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}
    ports:
      - 127.0.0.1:2000-2002:2000-2002  # CARLA has no authentication: keep it to this machine
    healthcheck:
      # Whether port 2000 (07D0) is listening (0A). This needs no tool that the image may lack.
      test: [CMD, grep, -q, ":07D0 00000000:0000 0A", /proc/net/tcp]
      interval: 3s
      timeout: 3s
      retries: 10
      start_period: 180s

  agent:
    build: .
    # The server opens its port before its first level is up, hence the long time-out.
    entrypoint: [python, -m, carla_agent, --carla, "carla:2000", --headless, --set, carla.timeout_s=60]
    command: [--route, "1"]
    init: true
    stop_grace_period: 60s  # to finish the run folder and clean up the server
    depends_on:
      carla:
        condition: service_healthy
    volumes:
      - runs:/home/agent/runs
      - cache:/home/agent/.cache  # the compiled kernels

volumes:
  runs:
  cache:
