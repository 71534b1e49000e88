# SPDX-License-Identifier: GPL-3.0-or-later
"""What every block written in Python needs, in order never to hang a flowgraph."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from . import lifetime, native
from .buffers import keep_buffer

WORK_DONE = -1
Items = Sequence[NDArray[Any]]


def vector(dtype: DTypeLike, length: int) -> np.dtype[Any]:
    """The type of a port whose items are vectors, also of length 1."""
    return np.dtype((dtype, (length,)))


class PythonBlock(gr.basic_block):
    """Subclasses write `_step` in place of `general_work`.

    GNU Radio does not keep a Python block alive, and does not end a flowgraph whose block has
    raised. This class does both; `failure` holds the exception.
    """

    def __init__(self, name: str, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name=name, in_sig=in_sig, out_sig=out_sig)
        self.failure: Exception | None = None
        self._log = gr.logger(name)
        lifetime.sweep()

    def to_basic_block(self) -> Any:
        lifetime.hold(self, self.gateway, 1)
        return super().to_basic_block()

    def start(self) -> bool:
        lifetime.keep_thread_state()
        try:
            keep_buffer(self)
            self._start()
        except Exception as error:  # raised from here, it would hang the flowgraph's start
            self._fail(error)
        return True

    def _start(self) -> None:
        """Called whenever the flowgraph starts, and when it is unlocked."""

    def stop(self) -> bool:
        lifetime.release_thread_state()
        return True

    def _step(self, inputs: Items, outputs: Items) -> int:
        """Consume inputs, fill outputs, and return the number of items made."""
        raise NotImplementedError

    def general_work(self, input_items: Items, output_items: Items) -> int:
        try:
            with np.errstate(invalid="ignore", over="ignore"):  # NaN passes through, as in C++
                return WORK_DONE if self.failure else self._step(input_items, output_items)
        except Exception as error:
            self._fail(error)
            return WORK_DONE

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Open a message port. A ValueError from `handler` rejects that one message."""

        def guarded(message: Any) -> None:
            try:
                handler(message)
            except ValueError as error:
                self._warn(f"ignored a message on '{port}': {error}")
            except Exception as error:
                self._fail(error)

        # GNU Radio finds a handler as an attribute of the block, by the function's name.
        guarded.__name__ = f"_on_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def _open_output(self, port: str) -> Callable[[Any], bool]:
        """Open a port for results. The function returned keeps its consumers' queues bounded."""
        self.message_port_register_out(pmt.intern(port))
        return partial(native.module.publisher(port).publish, self.gateway)

    def _handle_waiting(self, port: str) -> None:
        """From `_step`: handle what has come on a port since the scheduler last looked."""
        while self.nmsgs(key := pmt.intern(port)):
            getattr(self, f"_on_{port}")(self.delete_head_nowait(key))

    def _warn(self, text: str) -> None:
        self._log.warn(text)

    def _fail(self, error: Exception) -> None:
        self.failure = error
        self._log.error(f"stopped by {type(error).__name__}: {error}")


def block_failures() -> list[Exception]:
    """What the connected blocks have raised, also those inside hierarchical blocks."""
    held = lifetime.held()
    return [each.failure for each in held if isinstance(each, PythonBlock) and each.failure]
