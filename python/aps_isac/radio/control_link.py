# SPDX-License-Identifier: GPL-3.0-or-later
"""The control link's socket: ZeroMQ, on loopback unless it has a key."""

import contextlib
import hashlib
import importlib
import threading
from collections.abc import Callable, Iterable
from typing import Any

from ..common import InputError, SettingError
from ..scenario.radios import check_address
from .protocol import MAX_BYTES

_POLL_MS = 5
_QUEUED = 64
Parts = list[bytes]


class ControlLink:
    """A socket that a thread of its own serves, between `start` and `close`.

    Args:
        listens: As the base station, whose messages start with a UE's route.
    """

    def __init__(self, address: str, key_file: str | None, *, listens: bool) -> None:
        address, key = check_address(address, key_file)
        try:
            zmq: Any = importlib.import_module("zmq")
        except ImportError:
            raise InputError("the control link needs pyzmq; install python3-zmq") from None
        self._zmq: Any = zmq
        socket = self._socket = zmq.Context.instance().socket(zmq.ROUTER if listens else zmq.DEALER)
        socket.linger, socket.maxmsgsize, socket.ipv6 = 0, MAX_BYTES, "[" in address
        socket.sndhwm = socket.rcvhwm = _QUEUED
        socket.immediate = True  # what cannot go now is stale by the time that it could
        if key:
            self._secure(key, listens)
        self.failure: Exception | None = None  # what has ended the thread
        self._closing, self._thread = threading.Event(), threading.Thread()
        try:
            socket.bind(address) if listens else socket.connect(address)
        except zmq.ZMQError as error:
            socket.close()
            raise SettingError(
                "radio.control", address, f"cannot use it: {error.strerror}"
            ) from None
        self.address = socket.last_endpoint.decode()

    def _secure(self, key: str, listens: bool) -> None:
        """CURVE. The base station's public key never travels, so it admits only who has the key."""
        z85: Any = importlib.import_module("zmq.utils.z85")
        zmq, socket = self._zmq, self._socket
        secret = z85.encode(hashlib.sha256(b"gr-aps-isac control link " + key.encode()).digest())
        if listens:
            socket.curve_server, socket.curve_secretkey = True, secret
        else:
            socket.curve_serverkey = zmq.curve_public(secret)
            socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()

    def start(self, receive: Callable[[Parts], None], due: Callable[[], Iterable[Parts]]) -> None:
        """Give `receive` each message, and send what `due` yields, every few milliseconds."""
        self._thread = threading.Thread(target=self._serve, args=(receive, due), daemon=True)
        self._thread.start()

    def _serve(self, receive: Callable[[Parts], None], due: Callable[[], Iterable[Parts]]) -> None:
        try:
            while not self._closing.is_set():
                if self._socket.poll(_POLL_MS):
                    receive(self._socket.recv_multipart())
                with contextlib.suppress(self._zmq.Again):  # every message is repeated anyway
                    for parts in due():
                        self._socket.send_multipart(parts, self._zmq.DONTWAIT)
        except Exception as error:
            self.failure = error
            raise

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close()
