# SPDX-License-Identifier: GPL-3.0-or-later
"""The IFFT and the prefix, from GNU Radio's own blocks."""

import math

from gnuradio import gr

from ..phy.waveform import Waveform
from .runtime.buffers import with_buffer


class ofdm_modulator(gr.hier_block2):
    """Frequency vectors with DC in the middle to samples: a unitary IFFT, then the prefix.

    With the waveform's `rolloff`, a raised cosine joins each symbol to the next.
    """

    def __init__(self, waveform: Waveform) -> None:
        from gnuradio import digital, fft  # slow to import, and only a transmitter needs them

        size = waveform.subcarriers
        super().__init__(
            "ofdm_modulator",
            gr.io_signature(1, 1, gr.sizeof_gr_complex * size),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        ifft = fft.fft_vcc(size, False, [1 / math.sqrt(size)] * size, True)
        flank = waveform.rolloff + 1 if waveform.rolloff else 0  # it counts the flank's zero too
        prefixer = digital.ofdm_cyclic_prefixer(size, waveform.symbol_samples, flank, "")
        prefixer.set_tag_propagation_policy(gr.TPP_DONT)  # it copies the tags itself
        self.connect(self, with_buffer(ifft), with_buffer(prefixer), self)
