"""`python -m carla_agent`."""

import gc

from carla_agent._cli.main import main

if __name__ == "__main__":
    gc.set_threshold(100_000)  # at the default, collecting takes a tenth of the start
    raise SystemExit(main())
