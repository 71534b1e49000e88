# SPDX-License-Identifier: GPL-3.0-or-later
"""What several radars all warn of is said once."""

from gnuradio.aps_isac.flowgraphs.receiver_warnings import joined


def test_a_lasting_fault_is_said_once_and_a_frames_own_for_each_frame():
    said = {
        None: ["by frame 3, it hums"],
        "car": ["by frame 4, it hums", "in frame 7, a gap"],
        "bus": ["in frame 9, a gap", "by frame 12, it hums"],
    }
    assert joined(said) == [
        "at the base station, by frame 3, it hums",
        "at the radar of 'car', by frame 4, it hums; the same holds for 'bus'",
        "at the radar of 'car', in frame 7, a gap",
        "at the radar of 'bus', in frame 9, a gap",
    ]


def test_a_lone_receiver_is_not_named():
    assert joined({"car": ["by frame 4, it hums"]}) == ["by frame 4, it hums"]
