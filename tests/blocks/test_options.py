# SPDX-License-Identifier: GPL-3.0-or-later
"""A bad option is refused when a block is made, also in a mode that would not use it."""

import inspect

import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac import Link, Scenario

from support.reference import PAPER

CELL = Scenario.from_dict({"waveform": PAPER, "ue": [{"name": "car", "taps": 4}]})
W, CAR = CELL.waveform, CELL["car"]
SENT = aps_isac.transmit(CELL, "car", frames=1)
IMPLS = [{"impl": "cpp"}, {"impl": "python"}]
OUTPUTS = [each | {"output": kind} for each in IMPLS for kind in ("cir", "cfr", "frame", "delay")]
# Each one's positional arguments, and its modes.
CALLS = {
    "Antennas": ([2], [{}]),
    "Assignment": (["car"], [{}]),
    "Link": ([], [{}, {"model": "epa"}, {"model": "measured", "responses": [1]}]),
    "Scatterer": ([1, 0], [{}]),
    "Target": ([1], [{}]),
    "Waveform": ([], [PAPER, PAPER | {"scheme": "ci", "pilot": "zadoff-chu"}]),
    "detect_targets": ([CELL, "car", SENT], [{}]),
    "estimate_channels": ([CELL, SENT], [{}]),
    "simulate": ([CELL], [{"frames": 1}]),
    "transmit": ([CELL, "car"], [{"frames": 1}]),
    "allocate": ([W, [4]], [{}]),
    "allocator": ([CELL], [{}]),
    "bs_receiver": ([CELL], OUTPUTS),
    "cir_separator": ([W, CELL], OUTPUTS),
    "csi_estimator": ([W, CELL], [{}, {"estimator": "window"}]),
    "csi_sensor": ([W, CELL], [{}, {"output": "spectrogram"}]),
    "ofdm_modulator": ([W], [{}]),
    "phase_shift_mapper": ([W, CAR], IMPLS),
    "pilot_inserter": ([W, CAR], IMPLS),
    "radar_channel": ([W, []], [{}]),
    "radar_processor": ([W, CAR], [*IMPLS, {"detector": "threshold"}]),
    "ue_radar": ([CELL, "car"], IMPLS),
    "ue_transmitter": ([CELL, "car"], IMPLS),
    "uplink_channel": ([W, [4]], [{}]),
}


def is_refused(make, *arguments, **options):
    try:
        make(*arguments, **options)
    except ValueError as error:
        return type(error).__name__ in ("InputError", "SettingError")
    except Exception:
        pass
    return False


def test_every_export_is_tried():
    on_radios = {
        "VirtualAir",
        "radio_node",
        "radio_receiver",
        "radio_sink",
        "radio_source",
        "radio_transmitter",
    }
    assert set(aps_isac.__all__) - set(CALLS) == {
        "Scenario",
        "__version__",
        "load_results",
        *("fuse", "fusion"),  # which have no options
        *on_radios,
    }


@pytest.mark.parametrize("name", CALLS)
def test_every_option_is_checked_in_every_mode(name):
    make, (arguments, modes) = getattr(aps_isac, name), CALLS[name]
    listed = aps_isac.radar_processor if name == "ue_radar" else make
    options = [
        p.name for p in inspect.signature(listed).parameters.values() if p.kind == p.KEYWORD_ONLY
    ]
    assert not any(is_refused(make, *arguments, **mode) for mode in modes)
    unchecked = {
        f"{option}={bad!r}"
        for mode in modes
        for option in options
        for bad in ("nonsense", ["nonsense"], -1e300)
        if not is_refused(make, *arguments, **mode | {option: bad})
    }
    assert sorted(unchecked - {"calibration='nonsense'"}) == []  # a file that is read when needed


@pytest.mark.parametrize(
    "timeline", [[(0, "epa")], [(0, 5)], [(9, Link()), (3, Link())], [("x", Link())], [Link()]]
)
def test_a_list_of_links_is_checked_before_its_frames_come(timeline):
    assert is_refused(aps_isac.uplink_channel, W, [timeline])


@pytest.mark.parametrize(
    "setting", ["radio.control=nonsense", "radio.key_file=missing", "ue.car.background=missing"]
)
def test_plan_warns_of_what_only_a_later_command_would_refuse(cell_file, command, setting):
    """Such scenarios have always opened."""
    (warning,) = command("plan", cell_file, "--json", "--set", setting).json()["warnings"]
    assert all(word in warning for word in setting.split(".")[-1].split("="))
