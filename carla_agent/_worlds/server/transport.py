"""CARLA's two sockets: one for msgpack calls, and one for streams of sensor data."""

import asyncio
import logging
import struct
from collections import deque
from collections.abc import Callable
from typing import Protocol, cast

import msgpack

from carla_agent._worlds.server.wire import Record, RefusedError

MOST_MESSAGE_BYTES = 128 << 20  # the largest town's OpenDRIVE file, with room to spare
_MOST_ITEMS = 1 << 17  # of one list; the decoder makes room for all before it has read any
_MOST_ITEMS_IN_ALL = 1 << 23  # of one message: decoded, each takes far more than its byte
_ITEMS_A_LIST = 8
_MOST_UNREAD_BYTES = 32 << 20  # a subscriber that is further behind misses messages
_MOST_HELD = 32
_MOST_CONNECTIONS = 4096  # each listening sensor has its own
_log = logging.getLogger("carla_agent")


class Service(Protocol):
    def answer(self, name: str, arguments: list[Record], caller: object) -> Record:
        """The value of a call, or None if it has none. Raises RefusedError."""

    def forget(self, caller: object) -> None:
        """The caller's connection has closed."""


class Transport:
    """Lives in one event loop."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.port = self._stream_port = 0
        self.connections: set[asyncio.Transport] = set()
        self.subscribers: dict[int, set[asyncio.Transport]] = {}  # by stream
        self.held: dict[int, deque[bytes]] = {}  # for a client that has a token and will connect
        self._listeners: list[asyncio.Server] = []

    async def listen(self, host: str, port: int) -> None:
        """On `port` and the next, as CARLA does; or with port 0, on any two."""
        self.port = await self._listen(lambda: _Calls(self), host, port)
        self._stream_port = await self._listen(lambda: _Stream(self), host, port and port + 1)

    def token(self, stream: int) -> bytes:
        """It names TCP and no address, so the client uses the one that it called."""
        return struct.pack("<IHBB16x", stream, self._stream_port, 1, 0)

    def expect_subscriber(self, stream: int) -> None:
        self.held[stream] = deque(maxlen=_MOST_HELD)

    def publish(self, stream: int, *parts: bytes) -> None:
        message = b"".join([struct.pack("<I", sum(map(len, parts))), *parts])
        if stream in self.held:
            self.held[stream].append(message)
        for connection in self.subscribers.get(stream, ()):
            is_reading = connection.get_write_buffer_size() < _MOST_UNREAD_BYTES
            if is_reading and not connection.is_closing():
                connection.write(message)

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for connection in list(self.connections):
            connection.abort()

    async def _listen(self, protocol: Callable[[], asyncio.Protocol], host: str, port: int) -> int:
        self._listeners.append(await asyncio.get_running_loop().create_server(protocol, host, port))
        return int(self._listeners[-1].sockets[0].getsockname()[1])


class _Connection(asyncio.Protocol):
    def __init__(self, owner: Transport) -> None:
        self._owner = owner

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self._owner.connections.add(self._socket)
        if len(self._owner.connections) > _MOST_CONNECTIONS:
            self._socket.abort()

    def connection_lost(self, _: Exception | None) -> None:
        self._owner.connections.discard(self._socket)


class _Stream(_Connection):
    """The client sends a stream's number, and then only reads."""

    _request = b""

    def data_received(self, data: bytes) -> None:
        if len(self._request) < 4:
            self._request += data[: 4 - len(self._request)]
            if len(self._request) == 4:
                self._socket.write(b"".join(self._owner.held.pop(self._stream, ())))
                self._owner.subscribers.setdefault(self._stream, set()).add(self._socket)

    def connection_lost(self, error: Exception | None) -> None:
        super().connection_lost(error)
        subscribers = self._owner.subscribers.get(self._stream, set())
        subscribers.discard(self._socket)
        if not subscribers:
            self._owner.subscribers.pop(self._stream, None)

    @property
    def _stream(self) -> int:
        return int.from_bytes(self._request, "little")


class _Calls(_Connection):
    """Answers calls in order. One that is no call at all ends the connection."""

    def __init__(self, owner: Transport) -> None:
        super().__init__(owner)
        self._is_behind = False
        self._unfinished = self._items = 0  # bytes and items since the last whole call
        self._requests = msgpack.Unpacker(
            unicode_errors="replace",
            max_buffer_size=MOST_MESSAGE_BYTES,
            max_array_len=_MOST_ITEMS,
            max_map_len=0,
            list_hook=self._count,
        )

    def data_received(self, data: bytes) -> None:
        self._unfinished += len(data)
        if self._unfinished > MOST_MESSAGE_BYTES:
            self._hang_up(f"a message of over {MOST_MESSAGE_BYTES >> 20} MB")
        else:
            self._answer_all(data)

    def pause_writing(self) -> None:
        """A client that reads no replies gets no more of them."""
        self._is_behind = True
        self._socket.pause_reading()

    def resume_writing(self) -> None:
        self._is_behind = False
        self._socket.resume_reading()
        self._answer_all(b"")

    def connection_lost(self, error: Exception | None) -> None:
        super().connection_lost(error)
        self._owner.service.forget(self)
        del self._requests  # it refers to this object, and may hold much

    def _answer_all(self, data: bytes) -> None:
        try:
            self._requests.feed(data)
            while not self._is_behind and not self._socket.is_closing():
                _, number, name, ((is_ignored,), *arguments) = self._requests.unpack()
                self._unfinished = self._items = 0
                result = self._result(str(name), arguments)
                if not is_ignored:
                    self._socket.write(msgpack.packb([1, number, None, result]))
        except msgpack.OutOfData:
            pass
        except (ValueError, TypeError, msgpack.UnpackException):
            self._hang_up("something that is not CARLA's protocol")

    def _count(self, items: list[Record]) -> list[Record]:
        self._items += len(items) + _ITEMS_A_LIST
        if self._items > _MOST_ITEMS_IN_ALL:
            raise ValueError("too many items")
        return items

    def _result(self, name: str, arguments: list[Record]) -> Record:
        try:
            value = self._owner.service.answer(name, arguments, self)
        except RefusedError as refusal:
            return [[0, [str(refusal)]]]
        if name == "apply_batch":  # the one reply with no wrapper
            return value
        return [[False]] if value is None else [[1, value]]

    def _hang_up(self, sent: str) -> None:
        _log.warning("A client sent %s, and was disconnected.", sent)
        self._socket.abort()
