"""The server's register of Traffic Managers, which the client library reads but does not show."""

import socket

import msgpack

_MOST_BYTES = 1 << 16


def has_traffic_manager(address: tuple[str, int], port: int, timeout_s: float) -> bool:
    """Whether a client has registered one for `port`. RuntimeError if the server does not say."""
    replies = msgpack.Unpacker(max_buffer_size=_MOST_BYTES)
    try:
        with socket.create_connection(address, timeout_s) as link:
            link.sendall(msgpack.packb([0, 0, "is_traffic_manager_running", [[False], port]]))
            while received := link.recv(_MOST_BYTES):
                replies.feed(received)
                for reply in replies:
                    match reply:
                        case [1, 0, None, [[1, bool(is_running)]]]:
                            return is_running
                    raise RuntimeError("the server does not say which ports are taken")
    except (OSError, ValueError, msgpack.UnpackException) as error:
        raise RuntimeError(f"the server's register cannot be read: {error}") from None
    raise RuntimeError("the server hung up when asked for its register")
