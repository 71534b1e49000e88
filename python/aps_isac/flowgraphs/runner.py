# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph to its end, to a failure, or to Ctrl-C."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..blocks.runtime.python_block import block_failures

_START_S = 10


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Turns Ctrl-C, SIGTERM and SIGHUP into an event, so that no file is left half written."""
    stop = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    numbers = [signal.SIGINT, signal.SIGTERM] + ([] if under_nohup else [signal.SIGHUP])
    earlier = {
        number: signal.signal(number, lambda *_: stop.set()) for number in numbers if in_main
    }
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


class _Redirection:
    """Flowgraphs in several threads share it, so the last to end undoes it."""

    def __init__(self) -> None:
        self._lock, self._users, self._kept = threading.Lock(), 0, -1

    @contextmanager
    def __call__(self) -> Iterator[None]:
        sys.stdout.flush()
        with self._lock:
            if not self._users:
                self._kept = os.dup(1)
                os.dup2(2, 1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    os.dup2(self._kept, 1)
                    os.close(self._kept)


# GNU Radio logs to standard output, which belongs to the command's answer.
logs_on_stderr = _Redirection()


def _start(top: Any, stop: threading.Event) -> None:
    """If a block's `start` throws, GNU Radio logs that and waits for the block for ever."""
    raised: list[Exception] = []

    def start() -> None:
        try:
            top.start()
        except Exception as error:
            raised.append(error)

    starter, began = threading.Thread(target=start, daemon=True), time.monotonic()
    starter.start()
    while starter.is_alive():
        starter.join(0.1)
        waited = time.monotonic() - began
        if starter.is_alive() and waited > (1 if stop.is_set() else _START_S):
            raise OSError("a block could not start; GNU Radio's message above names it, and why")
    if raised:
        raise raised[0]


def run_flowgraph(
    top: Any, stop: threading.Event, tick: Callable[[], None], *, pause: float = 0.1
) -> None:
    """Call `tick` until `top` ends or `stop` is set. Raises what a block raised.

    Args:
        pause: Seconds between the calls.
    """
    earlier = set(block_failures())

    def failures() -> list[Exception]:
        return [error for error in block_failures() if error not in earlier]

    with logs_on_stderr():
        _start(top, stop)
        waiter = threading.Thread(target=top.wait, daemon=True)
        waiter.start()
        try:
            while waiter.is_alive() and not stop.is_set() and not failures():
                tick()
                waiter.join(pause)
        finally:
            top.stop()
            waiter.join()
    if failed := failures():
        raise failed[0]
