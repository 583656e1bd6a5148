"""What people are told of the world that made a run. The embedded simulator never passes as CARLA.

A drive with `--carla` has the world `carla` in its files, whoever answered. Its server's version
tells the rest.
"""

SERVER_MARK = "carla_agent"  # in the version that our own server tells, so that results can say so
UNKNOWN_SERVER = "unknown"  # of a drive that failed before it knew
_NAMES = {
    "embedded": "embedded simulator",
    "served": "embedded simulator, served over CARLA's protocol",
    "carla": "CARLA server",
    "unknown": "unknown server",
}


def is_served(server: str) -> bool:
    """Whether a server of this version is the `serve` command."""
    return SERVER_MARK in server


def shown_world(world: str, server: str) -> str:
    """One word for a table: `embedded`, `served`, `carla` or `unknown`."""
    if is_served(server):
        return "served"
    return "unknown" if server == UNKNOWN_SERVER else world


def world_in_words(shown: str) -> str:
    return _NAMES.get(shown, shown)
