# SPDX-License-Identifier: GPL-3.0-or-later
"""The buffers between a node and its radio, which `radio.lead` has to fit into."""

import math

from ...common import SettingError
from ...scenario.radios import RadioSettings, device_arguments

MOST_LEAD = 2**23  # samples, which GNU Radio's buffer holds in 64 MB
# A B2xx buffers in USB frames. Linux gives all transfers 16 MB, which is about 2,000 of them.
_USB_FRAME, _USUAL_FRAMES, _MOST_SENDING, _MOST_RECEIVING = 2040, 16, 1000, 500
RECEIVED_S = 0.25  # for which a stalled receiver's samples are kept, if there is room
_ON_BOARD = {"X3": 2**17, "N3": 2**16}  # samples in the FPGA, which no argument changes


def lead_samples(settings: RadioSettings, rate_hz: float) -> int:
    if (samples := math.ceil(settings.lead * rate_hz)) > MOST_LEAD:
        remedy = f"the buffers hold {MOST_LEAD / rate_hz:.3g} s at most at this sample rate"
        raise SettingError("radio.lead", settings.lead, remedy)
    return samples


def buffer_arguments(settings: RadioSettings, rate_hz: float, *, transmits: bool) -> str:
    """UHD's arguments for the transport, less those that the user has given."""

    def frames(seconds: float, most: int) -> int:
        return min(max(math.ceil(seconds * rate_hz / _USB_FRAME) + 1, _USUAL_FRAMES), most)

    wanted = {"num_recv_frames": frames(max(RECEIVED_S, settings.lead), _MOST_RECEIVING)}
    if transmits:
        wanted["num_send_frames"] = frames(settings.lead, _MOST_SENDING)
    given = device_arguments(settings.device)
    return "".join(f",{key}={count}" for key, count in wanted.items() if key not in given)


def lead_held_s(settings: RadioSettings, rate_hz: float, model: str, address: str) -> float | None:
    """How much of the lead goes out even if the whole computer stalls. None if that is unknown."""
    kind = model.removeprefix("virtual ").upper()[:2]
    if kind in _ON_BOARD:
        return min(settings.lead, _ON_BOARD[kind] / rate_hz)
    given = device_arguments(address)
    if kind != "B2" or "send_frame_size" in given or not given["num_send_frames"].isdecimal():
        return None
    if (held := int(given["num_send_frames"]) * _USB_FRAME / rate_hz) < settings.lead:
        remedy = f"the {given['num_send_frames']} USB frames hold {held:.3g} s at this sample rate"
        if "num_send_frames" not in device_arguments(settings.device):
            raise SettingError("radio.lead", settings.lead, remedy)
    return min(settings.lead, held)
