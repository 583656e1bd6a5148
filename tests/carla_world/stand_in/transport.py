"""CARLA's two sockets: msgpack calls, and streams of sensor data."""

import socket
import struct
import threading
from contextlib import suppress

import msgpack

LOOPBACK = "127.0.0.1"


class RefusedError(Exception):
    """The client raises RuntimeError with this message."""


class Transport:
    """Calls `answer(name, arguments)`, which returns a value or None, or raises RefusedError."""

    def __init__(self, answer):
        self._answer = answer
        self._lock = threading.Lock()
        self._sockets = []
        self._subscribers = {}  # connections, by stream
        self._held = {}  # by stream: messages for a client that has its token and will connect
        self.port = self._listen(self._serve_calls)
        self._stream_port = self._listen(self._serve_stream)

    def token(self, stream):
        address = socket.inet_aton(LOOPBACK).ljust(16, b"\0")
        return struct.pack("<IHBB", stream, self._stream_port, 1, 1) + address

    def expect_subscriber(self, stream):
        with self._lock:
            self._held[stream] = []

    def publish(self, stream, message):
        message = struct.pack("<I", len(message)) + message
        with self._lock:
            if stream in self._held:
                self._held[stream].append(message)
            for connection in list(self._subscribers.get(stream, ())):
                try:
                    connection.sendall(message)
                except OSError:
                    self._subscribers[stream].remove(connection)

    def close(self):
        while self._sockets:
            with self._sockets.pop() as each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _listen(self, serve):
        listener = socket.create_server((LOOPBACK, 0))
        self._sockets.append(listener)

        def accept():
            while True:
                connection, _ = listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets.append(connection)
                _in_background(serve, connection)

        _in_background(accept)
        return listener.getsockname()[1]

    def _serve_stream(self, connection):
        if len(request := connection.recv(4, socket.MSG_WAITALL)) == 4:
            (stream,) = struct.unpack("<I", request)
            with self._lock:
                connection.sendall(b"".join(self._held.pop(stream, ())))
                self._subscribers.setdefault(stream, []).append(connection)

    def _serve_calls(self, connection):
        requests = msgpack.Unpacker(unicode_errors="replace")
        while data := connection.recv(1 << 16):
            requests.feed(data)
            for _, number, name, ((is_ignored,), *arguments) in requests:
                result = self._result(name, arguments)
                if not is_ignored:
                    connection.sendall(msgpack.packb([1, number, None, result]))

    def _result(self, name, arguments):
        try:
            value = self._answer(name, arguments)
        except RefusedError as refusal:
            return [[0, [str(refusal)]]]
        if name == "apply_batch":
            return value
        return [[False]] if value is None else [[1, value]]


def _in_background(work, *arguments):
    def until_closed():
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()
