"""Calls that a drive can do without."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("carla_agent")


@contextmanager
def optional(consequence: str) -> Iterator[None]:
    """Turn the server's refusal into a warning. The client library has no finer exceptions."""
    try:
        yield
    except (RuntimeError, IndexError) as error:
        log.warning("%s: %s", consequence, first_line(error))


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")[:200]


def is_time_out(error: RuntimeError) -> bool:
    """Whether the server gave no answer, as opposed to a refusal."""
    return "time-out" in str(error)
