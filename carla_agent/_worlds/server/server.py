"""The server: one thread answers all clients in turn, and ticks an asynchronous world."""

import asyncio
import logging
import os
import threading
from concurrent.futures import Future
from typing import NoReturn

from carla_agent._core.errors import WorldError
from carla_agent._worlds.server.maps import Maps
from carla_agent._worlds.server.procedures import Procedures
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.simulation import Simulation
from carla_agent._worlds.server.transport import Transport
from carla_agent._worlds.server.wire import Record, RefusedError

LOOPBACK = "127.0.0.1"
_LONGEST_PAUSE_S = 0.05  # between the ticks of an asynchronous world
_log = logging.getLogger("carla_agent")


class Server:
    """Making one loads `first_map`. It speaks the protocol of the client's `release`.

    Its clients must run in other processes: some of their calls hold the interpreter's lock.
    """

    def __init__(
        self, maps: Maps, first_map: str, release: str = "0.9.16", quirks: Quirks | None = None
    ) -> None:
        self.lock = threading.RLock()  # hold it to touch the simulation from another thread
        self._transport = Transport(self)
        self.simulation = Simulation(maps, release, quirks or Quirks(), self._transport)
        self.simulation.begin(maps.load(first_map))
        self.simulation.level.warm_up()
        self.procedures = Procedures(self.simulation)
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, host: str = LOOPBACK, port: int = 0) -> int:
        """Listen, on any free port if it is 0, and return the port."""
        listening: Future[int] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(host, port, listening)), daemon=True
        )
        self._thread.start()
        try:
            return listening.result()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            raise WorldError(
                f"Cannot listen on {host}, ports {port} and {port + 1}: "
                f"{os.strerror(number) if number > 0 else 'no such address'}. "
                "Give another --port or --host."
            ) from None

    def wait(self) -> NoReturn:
        """Until an exception such as Ctrl-C's, since it ends by itself only if it fails."""
        while not self._closing.wait(0.5):  # an endless wait would miss Ctrl-C on Windows
            pass
        raise WorldError("The server has failed. Start it again.")

    def close(self) -> None:
        """Safe from any thread, and twice. No call is answered after it."""
        self._closing.set()
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join()
        else:
            self._transport.close()

    def answer(self, name: str, arguments: list[Record], caller: object) -> Record:
        try:
            with self.lock:
                self.procedures.traffic_managers.caller = caller
                return self.procedures.call(name, arguments)
        except RefusedError:
            raise
        except Exception as error:  # one call must not end the others' server
            _log.exception("The call %s failed.", name)
            raise RefusedError(f"carla_agent's server failed in {name}: {error!r}") from None

    def forget(self, caller: object) -> None:
        """A Traffic Manager ends with its client, and the next one must not try to join it."""
        register = self.procedures.traffic_managers
        register.entries = {
            port: it for port, it in register.entries.items() if it[1] is not caller
        }

    async def _serve(self, host: str, port: int, listening: Future[int]) -> None:
        try:
            await self._transport.listen(host, port)
            listening.set_result(self._transport.port)
            while not self._closing.is_set():
                await asyncio.sleep(min(self.simulation.tick_s, _LONGEST_PAUSE_S))
                with self.lock:
                    if self._transport.connections and not self.simulation.settings.synchronous:
                        self.simulation.tick()
        except (OSError, UnicodeError) as error:
            listening.set_exception(error)
        finally:
            self._closing.set()
            self._transport.close()
            await asyncio.sleep(0)  # the sockets close in the loop's next round
