# SPDX-License-Identifier: GPL-3.0-or-later
"""The control link's socket: ZeroMQ, on loopback unless it has a key."""

import contextlib
import errno
import hashlib
import importlib
import itertools
import threading
import time
from collections.abc import Callable, Iterable
from socket import AF_INET, getaddrinfo
from typing import Any

from ..common import InputError, SettingError
from ..scenario.radios import check_address
from .protocol import MAX_BYTES

_POLL_MS = 5
_QUEUED = 64
_RECONNECT_S = 1.0
_BIND_S = 0.5  # for which a socket that was just closed may still hold the port
Parts = list[bytes]
_Receive = Callable[[Parts], None]
_Due = Callable[[], Iterable[Parts]]
_monitors = itertools.count()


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
        self._listens = listens
        self._refusals = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH,
            f"inproc://refusals.{next(_monitors)}",
        )
        try:
            self._bind(address) if listens else socket.connect(address)
        except (zmq.ZMQError, OSError) as error:
            self.close()
            raise SettingError(
                "radio.control", address, f"cannot use it: {error.strerror}"
            ) from None
        self.address = socket.last_endpoint.decode() if listens else address

    def _bind(self, address: str) -> None:
        """ZeroMQ binds to a number or an interface's name, but looks up no host's."""
        deadline, zmq = time.monotonic() + _BIND_S, self._zmq
        while True:
            try:
                self._socket.bind(address)
                return
            except zmq.ZMQError as error:
                host, _, port = address.removeprefix("tcp://").rpartition(":")
                if error.errno == errno.ENODEV and host[0].isalpha():
                    address = f"tcp://{getaddrinfo(host, None, AF_INET)[0][4][0]}:{port}"
                elif error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                    raise
            time.sleep(0.01)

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

    def start(self, receive: _Receive, due: _Due, note: Callable[[str], None]) -> None:
        """Give `receive` each message, and send what `due` yields, every few milliseconds."""
        self._thread = threading.Thread(target=self._serve, args=(receive, due, note), daemon=True)
        self._thread.start()

    def _serve(self, receive: _Receive, due: _Due, note: Callable[[str], None]) -> None:
        socket, zmq, heard_at = self._socket, self._zmq, time.monotonic()
        try:
            while not self._closing.is_set():
                if socket.poll(_POLL_MS) and (parts := self._taken(socket)):
                    receive(parts)
                    heard_at = time.monotonic()
                elif not self._listens and time.monotonic() > heard_at + _RECONNECT_S:
                    # If only one side has a key, ZeroMQ gives the connection up for good.
                    with contextlib.suppress(zmq.ZMQError):
                        socket.disconnect(self.address)
                    socket.connect(self.address)
                    heard_at = time.monotonic()
                if self._refusals.get(zmq.EVENTS) & zmq.POLLIN and self._taken(self._refusals):
                    note(
                        "a connection on the control link was refused; radio.key_file must hold "
                        "the same key on every node, or be set on none"
                    )
                for parts in due():
                    with contextlib.suppress(zmq.Again):  # every message is repeated anyway
                        socket.send_multipart(parts, zmq.DONTWAIT)
        except Exception as error:
            self.failure = error

    def _taken(self, socket: Any) -> Parts:
        """It must not wait: a message that a poll has seen is gone if its sender has since left."""
        try:
            return list(socket.recv_multipart(self._zmq.DONTWAIT))
        except self._zmq.Again:
            return []

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._socket.disable_monitor()
        self._refusals.close(0)
        self._socket.close()
