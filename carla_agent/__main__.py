"""`python -m carla_agent`."""

from carla_agent._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
