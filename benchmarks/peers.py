# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user would pick instead: stock blocks, gr-radar, and SciPy on whole arrays."""

from typing import Any

import numpy as np
import scipy.fft
from gnuradio import blocks, digital, fft, gr
from gnuradio.aps_isac.phy.waveform import shared_pilot
from harness import drain, roomy


def _reference(waveform: Any) -> np.ndarray:
    return np.fft.ifftshift(shared_pilot(waveform), axes=-1).conj()


def stock_base_station(top: Any, source: Any, cell: Any, *, cfr: bool) -> None:
    """It multiplies by one symbol's pilot, which is the cheapest that the stock blocks can do."""
    waveform, size = cell.waveform, cell.waveform.subcarriers
    chain = [
        blocks.keep_m_in_n(gr.sizeof_gr_complex, size, waveform.symbol_samples, waveform.cp),
        blocks.stream_to_vector(gr.sizeof_gr_complex, size),
        fft.fft_vcc(size, True, []),
        blocks.multiply_const_vcc(_reference(waveform)[0].tolist()),
        fft.fft_vcc(size, False, []),
    ]
    top.connect(source, *map(roomy, chain))
    for ue in cell if cfr else ():
        mask = [float(ue.shift <= n < ue.shift + ue.taps) for n in range(size)]
        drain(top, chain[-1], roomy(fft.fft_vcc(size, True, mask)))
    if not cfr:
        drain(top, chain[-1])


def gr_radar_map(top: Any, source: Any, waveform: Any) -> None:
    from gnuradio import radar

    size, symbols, key = waveform.subcarriers, waveform.symbols, "packet_len"
    pilot = roomy(blocks.vector_source_c(shared_pilot(waveform).ravel(), True, size))
    tagged = roomy(blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, size, symbols, key))
    divide = roomy(radar.ofdm_divide_vcvc(size, size, [], 0, key))
    top.connect(pilot, tagged, (divide, 0))
    front = [
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, waveform.frame_samples, key),
        radar.ofdm_cyclic_prefix_remover_cvc(size, waveform.cp, key),
        fft.fft_vcc(size, True, [], True),
    ]
    top.connect(source, *map(roomy, front), (divide, 1))
    back = [
        fft.fft_vcc(size, True, fft.window.hann(size)),
        radar.transpose_matrix_vcvc(size, symbols, key),
        fft.fft_vcc(symbols, False, fft.window.hann(symbols)),
        radar.transpose_matrix_vcvc(symbols, size, key),
        blocks.complex_to_mag_squared(size),
    ]
    drain(top, divide, *map(roomy, back))


def stock_packets(payload: bytes, packet_bytes: int) -> np.ndarray:
    """`ofdm_tx` as it comes, with uncoded QPSK, at unit power on each used subcarrier."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(list(payload)),
        blocks.stream_to_tagged_stream(1, 1, packet_bytes, "packet_length"),
        digital.ofdm_tx(bps_payload=2),
        sink,
    )
    top.run()
    return np.array(sink.data(), np.complex64) / np.float32(8)  # its IFFT of 64 is not scaled


def stock_receiver(top: Any, source: Any) -> Any:
    """Gives the sink that takes the good packets' bytes, and the block, which must be kept."""
    sink, receiver = blocks.vector_sink_b(), digital.ofdm_rx(bps_payload=2)
    top.connect(source, receiver, sink)
    return sink, receiver


def _ratio(waveform: Any, samples: np.ndarray) -> np.ndarray:
    symbols = samples.reshape(-1, waveform.symbols, waveform.symbol_samples)
    return scipy.fft.fft(symbols[..., waveform.cp :]) * _reference(waveform)


def scipy_base_station(cell: Any, samples: np.ndarray, *, cfr: bool) -> np.ndarray:
    axis = scipy.fft.ifft(_ratio(cell.waveform, samples), overwrite_x=True)
    windows = axis.reshape(*axis.shape[:-1], len(cell), -1)  # these UEs' windows are all alike
    return scipy.fft.fft(windows, cell.waveform.subcarriers) if cfr else windows


def scipy_map(waveform: Any, samples: np.ndarray) -> np.ndarray:
    profiles = scipy.fft.ifft(_ratio(waveform, samples), overwrite_x=True)
    cells = scipy.fft.fft(profiles, axis=1, overwrite_x=True)
    return cells.real**2 + cells.imag**2
