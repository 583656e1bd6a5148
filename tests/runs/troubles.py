"""Work that goes wrong in each way. Workers import it by name."""

import ctypes
import logging
import os
import signal
import sys
import time
from pathlib import Path

from carla_agent._core.errors import WorldError
from carla_agent._runs.interrupts import handling_interrupts
from carla_agent._runs.pool import run_tasks
from carla_agent._runs.worker import enter_stage


def work(task):
    enter_stage("the step", 0.3 if task == "hang" else 600, "half")
    if task == "hang":
        ctypes.PyDLL(None).sleep(600)  # it holds the interpreter's lock, as a kernel does
    if task == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if task == "raise":
        raise ValueError("no\nluck")
    if task == "warn":
        logging.getLogger("carla_agent").warning("mind the %s", "gap")
    if task == "blocked signals":
        return signal.pthread_sigmask(signal.SIG_BLOCK, [])
    if task == "no server":
        raise WorldError(task)
    return os.getpid()


def tidy_drive(mark):
    """Like a drive on a server: it goes on until it is interrupted, and then has work to do."""
    with handling_interrupts() as interrupts:
        interrupts.hold_back()
        mark.write_text("driving")
        while not interrupts.pending:
            time.sleep(0.01)
        time.sleep(0.3)
        mark.write_text("tidy")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as the command line does
    list(run_tasks(tidy_drive, map(Path, sys.argv[1:]), workers=2, tidying_s=600))
