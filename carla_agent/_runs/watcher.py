"""How a window, a video or a progress bar sees a drive."""

from typing import Protocol

from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._worlds.protocol import World


class Watcher(Protocol):
    """Called between ticks, so it cannot change the drive, and its time is never compute time."""

    def begin(self, setup: Setup, world: World) -> None:
        """Get ready for the first frame. `world` has started; look at it, but never step it."""

    def see(self, frame: Frame) -> bool:
        """Take one tick. Block to pause the drive; return False to end it as `interrupted`."""

    def close(self) -> None:
        """Let go of all that is held. Called once however the drive ends, even before `begin`."""
