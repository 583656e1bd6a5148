"""Asks the server directly for what the client library reads but does not show."""

import socket
from typing import Any

import carla
import msgpack

_MOST_BYTES = 1 << 16


class DirectLine:
    """A second connection to the client's server. A call that fails raises RuntimeError."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address, self._timeout_s = (host, port), timeout_s
        self._link: socket.socket | None = None

    def has_traffic_manager(self, port: int) -> bool:
        """Whether a client has registered one for `port`."""
        return bool(self._call("is_traffic_manager_running", port))

    def present_box(self, actor_id: int) -> carla.BoundingBox:
        """The library gives only the box that the actor was made with. `serve` adds open doors."""
        match self._call("get_actor_bounding_box", actor_id):
            case [[x, y, z], [half_x, half_y, half_z], *_]:
                centre, extent = carla.Location(x, y, z), carla.Vector3D(half_x, half_y, half_z)
                return carla.BoundingBox(centre, extent)
        raise RuntimeError("the server's answer is no box")

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    __del__ = close

    def _call(self, name: str, argument: int) -> Any:
        try:
            reply = self._exchange(msgpack.packb([0, 0, name, [[False], argument]]))
        except (OSError, ValueError, msgpack.UnpackException) as error:
            self.close()  # or a late reply would be taken for that of the next call
            raise RuntimeError(f"the server did not answer {name}: {error}") from None
        match reply:
            case [1, 0, None, [[1, value]]]:
                return value
        raise RuntimeError(f"the server refused {name}")

    def _exchange(self, request: bytes) -> Any:
        self._link = self._link or socket.create_connection(self._address, self._timeout_s)
        self._link.sendall(request)
        replies = msgpack.Unpacker(max_buffer_size=_MOST_BYTES)
        while received := self._link.recv(_MOST_BYTES):
            replies.feed(received)
            for reply in replies:
                return reply
        raise ConnectionError("it hung up")
