"""Cleans up a server when the client library cannot: a stall often makes it abort its process."""

from carla_agent._worlds.carla.optional import log
from carla_agent._worlds.line import Line

Call = tuple[str, tuple[object, ...]]  # a procedure of CARLA's protocol, and its arguments

_RECOVERY_S = 30.0


class Leftovers:
    """For each change that a drive has made to a server, the call that undoes it."""

    def __init__(self, host: str, port: int) -> None:
        self._address, self._line = f"{host}:{port}", Line(host, port, _RECOVERY_S)
        self._calls: list[Call] = []

    def connect(self) -> None:
        """Before the first change: a restart then breaks the line, and the ids go to no other."""
        self._reaches(("version", ()))

    def add(self, call: Call) -> None:
        self._calls.append(call)

    def forget(self) -> None:
        self._calls.clear()
        self._line.close()

    def undo(self) -> None:
        """The last change first. What stays is told, with the cure."""
        if self._calls:
            log.warning("Waiting up to %g s for the server, to clean it up.", _RECOVERY_S)
            while self._calls and self._reaches(self._calls[-1]):
                self._calls.pop()
            log.warning("%s", self._state())
        self.forget()

    def _reaches(self, call: Call) -> bool:
        """A refusal is an answer too: the actor, say, is gone already."""
        try:
            self._line.call(call[0], *call[1])
        except RuntimeError as error:
            return str(error).startswith("the server refused")
        return True

    def _state(self) -> str:
        if not self._calls:
            return "The server answers again, and is cleaned up."
        actors = sum(name == "destroy_actor" for name, _ in self._calls)
        return (
            f"The server at {self._address} is not cleaned up. If it still runs, it is synchronous "
            f"and holds {actors} of this drive's actors: restart it, or call reload_world() on a "
            "carla.Client."
        )
