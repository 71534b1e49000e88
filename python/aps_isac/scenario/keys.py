# SPDX-License-Identifier: GPL-3.0-or-later
"""Every key of a scenario, table by table. Reading, checking and the manual follow from this.

A key that is also an argument of a class or a block is declared there, and only listed here.
"""

from ..common import checks
from ..common.noise import SEED
from ..common.settings import FLAG, NAME, TEXT, Key, Kind, keys_of, real, whole
from ..fusion.layout import FusionSettings
from ..mac.allocation import COVER, GUARD
from ..mac.grants import CODE_RATE, MODULATION, STREAMS
from ..phy.antennas import Antennas
from ..phy.frontend.settings import Cleaning
from ..phy.radar.settings import RadarSettings
from ..phy.uplink.estimator import ESTIMATOR, SPILL_DB
from ..phy.uplink.sensing import DEFAULT_LENGTH, MAX_LENGTH
from ..phy.waveform import Waveform
from ..sim.budget import Question
from ..sim.echoes import ECHO_SNR_DB
from ..sim.hardware import Hardware
from ..sim.links import MAX_MEASURED_TAPS, Link, Scatterer
from ..sim.scene import Reflector, Site, StationSite
from ..sim.targets import Target
from ..sim.uplink import UPLINK_SNR_DB
from .radios import FILE, MAX_FRAMES, RadioSettings, VirtualSettings

FORMAT = 1
_FRAME, _LENGTH = whole(0, MAX_FRAMES), whole(0, MAX_LENGTH)
TAPS = Kind(
    whole(1, 2**31 - 1).check,
    'whole, from 1 sample; or `"auto"`',
    "samples",
)


def _checked_elsewhere(text: str) -> Kind:
    return Kind(lambda key, value: value, text)


def _only(keys: dict[str, Key], names: str, *, wanted: bool = True) -> dict[str, Key]:
    return {name: key for name, key in keys.items() if (name in names.split()) == wanted}


_SHARING, _OF_ALL_NODES = "scheme ratio power_constraint", "backoff_db lead"
FILE_KEYS = {
    "channel_variable": Key(TEXT, "Which of the file's arrays. Unset, the only complex one", None),
    "channel_index": Key(
        _checked_elsewhere("an index, or a list"), "Brings the array down to [snapshot, tap]", None
    ),
    "channel_taps": Key(
        _checked_elsewhere(f"`[first, last]`, up to {MAX_MEASURED_TAPS:,} taps"),
        "The taps to keep, the first of which becomes delay 0. Unset, all",
        None,
    ),
} | _only(keys_of(Link), "channel_rate")
LINK_KEYS = {
    "channel": Key(
        Kind(checks.text, keys_of(Link)["channel"].kind.text.replace('`"measured"`', "or a file")),
        'The simulated channel. Unset, `"rayleigh"`; with `"auto"` taps, `"tdl-a"`; with '
        '`bs.position`, `"los"`',
        None,
    ),
    **_only(keys_of(Link), "channel channel_rate", wanted=False),
    **FILE_KEYS,
}
DATA_KEYS = {
    "modulation": MODULATION,
    "code_rate": CODE_RATE,
    "payload": Key(FILE, "A file to send. Unset, endless test bytes from `seed`", None),
}
SITE_KEYS = keys_of(Site) | {
    "position": keys_of(Site)["position"]._replace(
        meaning="At the start of frame 0. It makes the cell a scene, and then all UEs need one",
        default=None,
    )
}
STATION_KEYS = keys_of(StationSite)
STATION_KEYS = STATION_KEYS | {"position": STATION_KEYS["position"]._replace(default=None)}
_CALIBRATION = Key(
    FILE, "Of its antennas, from `calibrate --out`. Unset, the radio's or the recording's", None
)
KEYS: dict[str, dict[str, Key]] = {
    "": {
        "format": Key(_checked_elsewhere(str(FORMAT)), "The version of this layout", FORMAT),
        "seed": SEED,
        "frames": Key(whole(1, MAX_FRAMES), "The length of a run or a generated recording", 20),
    },
    "waveform": _only(keys_of(Waveform), f"{_SHARING} pilot_every", wanted=False),
    "data": {
        "pilot_every": keys_of(Waveform)["pilot_every"]._replace(default=8),
        "streams": STREAMS,
    },
    "allocation": _only(keys_of(Waveform), _SHARING) | {"guard": GUARD, "cover": COVER},
    "bs": {
        "snr_db": UPLINK_SNR_DB,
        "estimator": ESTIMATOR,
        "spill_db": SPILL_DB,
        "sensing_frames": Key(
            _LENGTH._replace(check=lambda key, n: 0 if n is False else _LENGTH.check(key, n)),
            "Frames in one delay-Doppler map, from 4; 0 or `false` turns sensing off",
            DEFAULT_LENGTH,
        ),
        **keys_of(Antennas),
        "calibration": _CALIBRATION,
        **STATION_KEYS,
    },
    "radar": {"snr_db": ECHO_SNR_DB, **keys_of(RadarSettings), **keys_of(Antennas)},
    "clean": keys_of(Cleaning),
    "hardware": keys_of(Hardware),
    "ue": {
        "name": Key(NAME, 'Unset, `"ue0"`, `"ue1"` and so on', None),
        "taps": Key(
            TAPS,
            "Its window, which holds paths at delays 0 to `taps` - 1. The base station measures an "
            '`"auto"` one. Unset, the length of its `channel`, or else the most that fit',
            None,
        ),
        "radar": Key(
            FLAG, "Whether its radar runs. Unset, if it has targets, neighbours or a position", None
        ),
        "join": Key(_FRAME, "The frame at which it asks for a window", 0),
        "leave": Key(_FRAME, "The frame, after `join`, at which it gives that up", None),
        "clock_ppm": Key(
            real(-1000, 1000),
            "On the virtual USRP, how fast its own clock is. Unset, it shares the base station's",
            None,
        ),
        "background": Key(FILE, "A recording of its radar's empty scene, to subtract", None),
        "calibration": _CALIBRATION,
        **SITE_KEYS,
        **DATA_KEYS,
        **LINK_KEYS,
    },
    "ue.target": keys_of(Target),
    "ue.neighbour": {"name": Key(NAME, "The other UE")}
    | {name: key._replace(default=key.default and 0.0) for name, key in keys_of(Scatterer).items()},
    "ue.scatterer": keys_of(Scatterer),
    "ue.change": {"frame": Key(_FRAME, "From when the new values hold; ascending"), **LINK_KEYS},
    "object": keys_of(Reflector),
    "scene": {
        "frame_interval": Key(
            real(1e-9, 60, "s"),
            "By which a simulated scene moves on from one frame to the next, for a time lapse. "
            "Unset, a frame's length",
            None,
        )
    },
    "budget": keys_of(Question),
    "fusion": keys_of(FusionSettings),
    "radio": keys_of(RadioSettings),
    "bs.radio": _only(keys_of(RadioSettings), _OF_ALL_NODES, wanted=False),
    "ue.radio": _only(keys_of(RadioSettings), _OF_ALL_NODES, wanted=False),
    "virtual": keys_of(VirtualSettings),
}
# What each table may hold: its keys, and the tables within it.
NAMES = {
    kind: [*keys, *(n.rpartition(".")[2] for n in KEYS if n and n.rpartition(".")[0] == kind)]
    for kind, keys in KEYS.items()
}
