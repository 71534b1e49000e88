# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets' code and QAM alone, in white noise of known power: thresholds, and speed."""

import time

import numpy as np
from gnuradio.aps_isac.blocks.runtime import native
from gnuradio.aps_isac.phy.data.packets import Packet, PacketFormat, checked

RATES = ("qpsk", 1 / 2), ("16qam", 1 / 2), ("64qam", 3 / 4), ("256qam", 5 / 6)
PACKETS = 400


def measure(form: PacketFormat, snr_db: float) -> tuple[float, float]:
    """The share of packets lost, and the payload's Mbit for each CPU second."""
    rng, snr, decode = np.random.default_rng(1), 10 ** (snr_db / 10), native.packet_decoder(form)
    packet = Packet(0, rng.bytes(form.payload_bytes))
    sent = form.modulate(packet)
    noise = rng.standard_normal((PACKETS, 2 * sent.size), np.float32).view(np.complex64)
    heard = (sent + noise / np.sqrt(2 * snr)).astype(np.complex64)
    start = time.process_time()
    found = [checked(decode(each, snr)) for each in heard]
    seconds = time.process_time() - start
    return 1 - found.count(packet) / PACKETS, 8e-6 * form.payload_bytes * PACKETS / seconds


def threshold_db(form: PacketFormat) -> float:
    low, high = -5.0, 35.0
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (middle, high) if measure(form, middle)[0] > 0.1 else (low, middle)
    return high


if __name__ == "__main__":
    print("| Rate | Payload (bytes) | 10% lost at (dB) | Mbit a CPU-second, 3 dB higher |")
    for modulation, rate in RATES:
        for symbols in (280, 1120):
            form = PacketFormat(symbols, modulation, rate, 0)
            snr_db = threshold_db(form)
            speed = max(measure(form, snr_db + 3)[1] for _ in range(3))
            cells = f"{modulation} {rate:.2f}", form.payload_bytes, f"{snr_db:.1f}"
            print("|", " | ".join(map(str, cells)), f"| {speed:.0f} |")
