# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the hierarchical blocks."""

import contextlib
import itertools
import weakref
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from . import lifetime


class Chain(gr.hier_block2):
    """Blocks in a row. Those with an `assign` port share the chain's.

    The first block's inputs are the chain's, and so are the last one's outputs.

    Args:
        outputs: The message ports of its blocks that are the chain's too.
        inputs: The same for their inputs, beside `assign`.
        within: Those that lead from each block to the next.
        abreast: They stand side by side, each between an input and an output of its own.
    """

    def __init__(
        self,
        name: str,
        chain: Sequence[Any],
        outputs: Sequence[str] = (),
        within: Sequence[str] = (),
        inputs: Sequence[str] = (),
        *,
        abreast: bool = False,
    ) -> None:
        lifetime.sweep()
        item_bytes = chain[-1].output_signature().sizeof_stream_item(0)
        first, ports = chain[0].input_signature(), chain[-1].output_signature().max_streams()
        ports = len(chain) if abreast else ports
        if abreast:
            first = gr.io_signature(ports, ports, first.sizeof_stream_item(0))
        super().__init__(name, first, gr.io_signature(ports, ports, item_bytes))
        self._chain, self._owners_alone = chain, 0
        for before, after in () if abreast else itertools.pairwise(chain):
            self.connect(before, after)
        for n in range(first.max_streams()):
            self.connect((self, n), chain[n] if abreast else (chain[0], n))
        for n in range(ports):
            self.connect(chain[n] if abreast else (chain[-1], n), (self, n))
        inputs = "assign", *inputs
        for port in inputs:
            self.message_port_register_hier_in(port)
        for port in outputs:
            self.message_port_register_hier_out(port)
        own, edges = self._impl.to_basic_block(), []
        for block in (each.to_basic_block() for each in chain):
            has = [port for port in (*inputs, *outputs) if block.has_msg_port(pmt.intern(port))]
            edges += [(own, p, block, p) if p in inputs else (block, p, own, p) for p in has]
        blocks = [each.to_basic_block() for each in chain]
        edges += [(a, port, b, port) for a, b in itertools.pairwise(blocks) for port in within]
        for edge in edges:
            self._impl.primitive_msg_connect(*edge)
        # Through these edges the C++ block holds itself, and with it all its buffers, for ever.
        weakref.finalize(self, _disconnect, self._impl, edges).atexit = False
        self._owners_alone = lifetime.owners(self._impl)
        self.to_basic_block()

    def to_basic_block(self) -> Any:
        lifetime.hold(self, self._impl, self._owners_alone)
        return self._impl.to_basic_block()


def _disconnect(inner: Any, edges: Sequence[tuple[Any, str, Any, str]]) -> None:
    for edge in edges:
        # For an input, GNU Radio removes the edge and then fails to find a subscription.
        with contextlib.suppress(RuntimeError):
            inner.primitive_msg_disconnect(*edge)
    inner.disconnect_all()
