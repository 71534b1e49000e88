# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs blocks inside real flowgraphs."""

import itertools
import sys
import threading
import time
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

PATIENCE_SECONDS = 60
# The command as a process, for tests that read no report: it neither loads Matplotlib nor draws.
WITHOUT_REPORT = [
    sys.executable,
    "-c",
    """
import sys, types
sys.modules["gnuradio.aps_isac.view.report"] = types.SimpleNamespace(folder_report=lambda _: "")
from gnuradio.aps_isac.cli import main
sys.exit(main())
""",
]


def run(top):
    """Run to the end, and fail if the flowgraph hangs."""
    top.start()
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE_SECONDS)
    if waiter.is_alive():
        top.stop()
        raise AssertionError("the flowgraph hangs")


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def grows(count, by):
    enough = count() + by
    eventually(lambda: count() > enough)


def post(block, content, port="assign"):
    message = content if isinstance(content, pmt.pmt_base) else pmt.to_pmt(content)
    block.to_basic_block()._post(pmt.intern(port), message)


def move(frame, name, **fields):
    return {"frame": frame, "ues": [{"name": name, **fields}]}


class Feeder(gr.sync_block):
    """Gives `reader` its input in exact chunks, each once it has taken the one before."""

    def __init__(self, items, reader, chunks, tags, events):
        self._items = np.asarray(items, np.complex64)
        super().__init__("feeder", None, [np.dtype((np.complex64, self._items.shape[1:]))])
        self._reader, self._chunks = reader, itertools.cycle(chunks or [len(items)])
        self._lockstep = bool(chunks)
        self._tags, self._events = tags, dict(events)

    def work(self, _, outputs):
        start = self.nitems_written(0)
        if start == len(self._items):
            return -1
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self._lockstep and self._reader.nitems_read(0) < start:
            if time.monotonic() > deadline:
                return 0
            time.sleep(1e-5)
        if start in self._events:
            self._events.pop(start)()
        part = self._items[start : start + min(next(self._chunks), len(outputs[0]))]
        outputs[0][: len(part)] = part
        for offset, value in self._tags:
            if start <= offset < start + len(part):
                self.add_item_tag(0, offset, pmt.intern("frame_start"), pmt.to_pmt(value))
        return len(part)


class Capture(gr.sync_block):
    """Keeps the vectors of a block's output, and its `frame_start` tags as (item, frame)."""

    def __init__(self, source, dtype=np.complex64):
        width = source.output_signature().sizeof_stream_item(0) // np.dtype(dtype).itemsize
        super().__init__("capture", [(dtype, (width,))], None)
        self._parts, self.tags = [np.zeros((0, width), dtype)], []

    def work(self, inputs, _):
        self._parts.append(inputs[0].copy())
        start = self.nitems_read(0)
        for tag in self.get_tags_in_range(0, start, start + len(inputs[0])):
            if pmt.to_python(tag.key) == "frame_start":
                self.tags.append((tag.offset, pmt.to_python(tag.value)))
        return len(inputs[0])

    @property
    def rows(self):
        return np.concatenate(self._parts)


class Output(NamedTuple):
    rows: np.ndarray
    tags: list
    messages: list


def stored(debug):
    return [pmt.to_python(debug.get_message(n)) for n in range(debug.num_messages())]


def through(block, items=None, *, chunks=None, tags=(), events=(), radar=False, port=None):
    """What `block` makes of `items`, or what it makes alone if it is a source.

    `events` maps the start of a chunk to a function, which is called before that chunk is sent.
    `port` names the messages to keep, which for a `radar` are its detections.
    """
    top = gr.top_block()
    capture = Capture(block, np.float32 if radar or port == "motion" else np.complex64)
    top.connect(block, capture)
    if items is not None:
        first = block._chain[0] if isinstance(block, gr.hier_block2) else block
        feeder = Feeder(items, first, chunks, tags, events)
        top.connect(feeder, block)
    debug = blocks.message_debug()
    if radar or port:
        top.msg_connect(block, port or "detections", debug, "store")
    run(top)
    return Output(capture.rows, capture.tags, stored(debug))


def targets(message):
    """A detection message's (range, velocity) pairs, nearest first."""
    return sorted(zip(message["range_m"], message["velocity_mps"], strict=True))
