"""Calls to a server in CARLA's protocol, without the carla package."""

import socket
from typing import Any

import msgpack

_MOST_BYTES = 1 << 16


class Line:
    """It connects at the first call. A call that fails raises RuntimeError."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address, self._timeout_s = (host, port), timeout_s
        self._link: socket.socket | None = None

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    __del__ = close

    def call(self, name: str, *arguments: object) -> Any:
        try:
            reply = self._exchange(msgpack.packb([0, 0, name, [[False], *arguments]]))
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
