# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's program, written against this release. It prints what it finds as JSON."""

import json
import sys

import numpy as np
import pmt
from gnuradio import aps_isac, blocks, gr

FRAMES = 12
waveform = aps_isac.Waveform(subcarriers=64, cp=16, symbols=32, sample_rate=7.68e6, carrier=24e9)
cell = aps_isac.allocate(waveform, {"bus": 9, "car": 6}, guard=2, cover=True)
link = aps_isac.Link("tdl-c", delay_spread_s=80e-9, doppler_hz=0, power_db=-3)

top = gr.top_block()
bus = aps_isac.ue_transmitter(cell, "bus", frames=FRAMES)
pilot = aps_isac.pilot_inserter(waveform, cell["car"], frames=FRAMES, impl="python")
car = aps_isac.ofdm_modulator(waveform)
top.connect(pilot, aps_isac.phase_shift_mapper(waveform, cell["car"]), car)

uplink = aps_isac.uplink_channel(waveform, [link, 6], snr_db=25, seed=3)
receiver = aps_isac.bs_receiver(cell, output="frame", estimator="joint")
cfrs, statuses = blocks.vector_sink_c(waveform.active_count), blocks.message_debug()
top.connect(bus, (uplink, 0))
top.connect(car, (uplink, 1))
top.connect(uplink, receiver, cfrs)
top.msg_connect(receiver, "status", statuses, "store")

targets = [aps_isac.Target(120, -30), aps_isac.Target(250, 25, gain_db=-6)]
neighbour = [aps_isac.Scatterer(2.5, 700, gain_db=20)]
echoes = aps_isac.radar_channel(waveform, targets, snr_db=15, seed=4, neighbours=[neighbour])
radar, detections = aps_isac.ue_radar(cell, "car", pfa=1e-9), blocks.message_debug()
top.connect(car, echoes, radar)
top.connect(bus, (echoes, 1))
top.msg_connect(radar, "detections", detections, "store")
top.run()

cfr = np.reshape(cfrs.data(), (FRAMES, len(cell), -1))[-1]
status, found = (pmt.to_python(each.get_message(FRAMES - 1)) for each in (statuses, detections))
error = np.mean(abs(cfr - uplink.true_cfr(FRAMES - 1)) ** 2, axis=1)
scenario = aps_isac.Scenario.load(sys.argv[1], overrides=["allocation.guard=4"])
printed = {
    "shifts": [ue.shift for ue in (*cell, *scenario)],
    "range_resolution_m": waveform.range_resolution_m,
    "error_db": 10 * np.log10(error),
    **{key: status[key] for key in ("snr_db", "settled", "taps")},
    **{key: found[key] for key in ("range_m", "velocity_mps", "track")},
}
print(json.dumps({key: np.round(np.float64(value), 3).tolist() for key, value in printed.items()}))
