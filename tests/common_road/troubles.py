"""Work that goes wrong in each way. Workers import it by name."""

import os
import signal
import time

from carla_agent._commonroad.workers import Stage


def work(job):
    yield Stage("half", "the step", 0.3 if job == "hang" else 60)
    if job == "hang":
        time.sleep(60)
    if job == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if job == "raise":
        raise ValueError("no\nluck")
    yield Stage(os.getpid())
