# SPDX-License-Identifier: GPL-3.0-or-later
"""Judges what `radio_check.py` has measured. docs/usrps.md gives the reason for each limit."""

from collections.abc import Iterator

import numpy as np

from ...installation.checkup import FAULT, NOTE, OK, Finding
from ...scenario.radios import RadioSettings
from .radio_check import Measured
from .sustained_rate import TRIAL_S

_DELAY_SPREAD = 0.1  # samples
_PHASE_SPREAD_DEG = 10.0
_HEADROOM_DB = 3.0
_SNR_DB = 6.0, 15.0  # a fault and a note, as in the next three
_IMAGE_DB = -25.0, -45.0
_LEAK_DB = -20.0, -40.0
_NOISE_DBFS = -20.0, -30.0
_QUANTISED_DBFS = -90.0  # within 8 dB of the rounding to 16 bits
_PERIOD_ERROR_S = 1e-4


def _judged(check: str, detail: str, remedy: str, *, fault: bool, note: bool = False) -> Finding:
    status = FAULT if fault else NOTE if note else OK
    return Finding(check, status, detail, "" if status == OK else remedy)


def _rate(found: Measured) -> Finding:
    trials = found["rates"]
    best = max((each["rate_hz"] for each in trials if each["sustained"]), default=0) / 1e6
    if not trials[0]["sustained"]:
        kinds = [k.replace("_", " ") for k, count in trials[0]["faults"].items() if count]
        detail = f"{', '.join(kinds)} at {trials[0]['rate_hz'] / 1e6:g} MS/s; "
        detail += f"{best:g} MS/s holds" if best else "no lower rate that was tried holds"
        remedy = (
            "lower waveform.sample_rate or lengthen the frames; raise radio.lead for underflows; "
            "use USB 3 or 10 Gb/s Ethernet, and the performance CPU governor"
        )
        return Finding("rate", FAULT, detail, remedy)
    if found["clock_waits"]:
        detail = f"the link carries {best:g} MS/s, but this radio's clock waits for the computer"
        return Finding("rate", NOTE, detail, "add realtime=1 to the device to measure the computer")
    failed = "".join(
        f", and {each['rate_hz'] / 1e6:g} does not" for each in trials if not each["sustained"]
    )
    remedy = "there is less than a factor of two to spare; close other programs for a long run"
    detail = f"{best:g} MS/s holds for {TRIAL_S:g} s{failed}"
    is_tight = bool(failed) and best == trials[0]["rate_hz"] / 1e6
    return _judged("rate", detail, remedy, fault=False, note=is_tight)


def _locks(found: Measured, settings: RadioSettings) -> Iterator[Finding]:
    sources = {"reference": settings.clock_source, "pps": settings.time_source}
    for check in ("reference", "pps", "oscillators"):
        if (lock := found["locks"].get(check)) is None:
            yield Finding(check, OK, "internal")
        elif "fault" in lock:
            detail, _, remedy = lock["fault"].partition("; ")
            yield Finding(check, FAULT, detail, remedy)
        elif check == "pps":
            detail = f"{sources[check]}, {lock['found']:.7f} s apart by the radio's clock"
            remedy = "give it one clean pulse a second, from the source of the 10 MHz"
            yield _judged(check, detail, remedy, fault=abs(lock["found"] - 1) > _PERIOD_ERROR_S)
        else:
            locked = f"locked to {sources[check]}" if check in sources else "locked"
            detail = locked if lock["found"] else "this radio has no sensor for it"
            yield _judged(check, detail, "", fault=False, note=not lock["found"])


def _headroom(peak_dbfs: float) -> Finding:
    detail = f"the peaks are {max(-peak_dbfs, 0):.1f} dB under full scale"
    remedy = "lower radio.rx_gain, or add attenuation"
    return _judged("headroom", detail, remedy, fault=-peak_dbfs < _HEADROOM_DB)


def _noise(found: Measured, signal_dbfs: float | None) -> Finding:
    noise = found["noise_dbfs"]
    snr = np.inf if signal_dbfs is None else signal_dbfs - noise
    detail = f"{noise:.1f} dBFS" + (f", {snr:.1f} dB under the loop's signal" * (snr < np.inf))
    if snr < _SNR_DB[1]:
        remedy = "raise radio.tx_gain, tighten the cable, or look for another transmitter nearby"
        return _judged("noise floor", detail, remedy, fault=snr < _SNR_DB[0], note=True)
    if noise < _QUANTISED_DBFS:
        remedy = "most of it is the converter's; raise radio.rx_gain"
        return Finding("noise floor", NOTE, detail, remedy)
    remedy = "lower radio.rx_gain, or look for another transmitter nearby"
    fault, note = (noise > limit for limit in _NOISE_DBFS)
    return _judged("noise floor", detail, remedy, fault=fault, note=note)


def _repeats(loops: list[Measured], after: str) -> Iterator[Finding]:
    """Each is compared with the measurement before it."""
    first = next(n for n, each in enumerate(loops) if each["after"] == after) - 1
    own = [loops[first], *(each for each in loops if each["after"] == after)]
    if any(each["delay"] is None for each in own):
        remedy = "check the cable, and run this again"
        yield Finding(f"delay, {after}", FAULT, f"the loop was not heard after a {after}", remedy)
        return
    spread = float(np.ptp([each["delay"] for each in own]))
    remedy = f"ranges move by as much; calibrate after each {after}, or count from the leakage"
    detail = f"{'moves by' if spread > _DELAY_SPREAD else 'repeats within'} {spread:.3f} samples"
    yield _judged(f"delay, {after}", detail, remedy, fault=spread > _DELAY_SPREAD)
    spread = float(np.ptp([(each["phase_deg"] - own[0]["phase_deg"] + 180) % 360 for each in own]))
    remedy = f"ranges and velocities do not mind, but record a background anew after each {after}"
    detail = (
        f"{'moves by' if spread > _PHASE_SPREAD_DEG else 'repeats within'} {spread:.1f} degrees"
    )
    yield _judged(f"phase, {after}", detail, remedy, fault=False, note=spread > _PHASE_SPREAD_DEG)


def _delay(found: Measured, settings: RadioSettings) -> Finding:
    first = found["loops"][0]
    detail = f"{first['delay']:.3f} samples, at {first['phase_deg']:.0f} degrees"
    if settings.delay is not None:
        known, whose, remedy = settings.delay, "radio.delay is", "set radio.delay to it"
    else:
        known, whose, remedy = found["calibration"], "calibrated at", "run `aps-isac calibrate`"
    if known is None:
        return Finding("loop delay", NOTE, f"{detail}; not calibrated", remedy)
    is_off = abs(first["delay"] - known) > _DELAY_SPREAD
    return _judged("loop delay", f"{detail}; {whose} {known:.3f}", remedy, fault=False, note=is_off)


def _spurs(loops: list[Measured], settings: RadioSettings, rate_hz: float) -> Iterator[Finding]:
    remedy = (
        "set radio.lo_offset beyond half the sample rate; on an X310 or N210, also run UHD's "
        "uhd_cal_tx_iq_balance, uhd_cal_rx_iq_balance and uhd_cal_tx_dc_offset"
    )
    for key, limits in (("image", _IMAGE_DB), ("carrier_leak", _LEAK_DB)):
        check = key.replace("_", " ")
        if 0 < abs(settings.lo_offset) < rate_hz / 2:
            yield Finding(
                check, NOTE, "not measured: radio.lo_offset puts it among the tones", remedy
            )
            continue
        # The transmitter's and the receiver's add with a phase that may change, so take the worst.
        heard = (each for each in loops if each["delay"] is not None)
        seen, level = max((each[f"{key}_seen"], each[f"{key}_db"]) for each in heard)
        detail = f"{level:.1f} dB" if seen else f"under {level:.0f} dB"
        fault, note = (seen and level > limit for limit in limits)
        yield _judged(check, f"{detail} against the signal", remedy, fault=fault, note=note)


def judge(found: Measured, settings: RadioSettings) -> list[Finding]:
    findings = [_rate(found), *_locks(found, settings)]
    for warning in found["warnings"]:
        findings.append(Finding("settings", NOTE, *warning.split("; ", 1)))
    if not (loops := found.get("loops")):
        return [*findings, _headroom(found["quiet_peak_dbfs"]), _noise(found, None)]
    findings += [
        _headroom(max(each["peak_dbfs"] for each in loops)),
        _noise(found, loops[0].get("signal_dbfs")),
    ]
    if loops[0]["delay"] is None:
        remedy = (
            "join TX/RX to RX2 through 30 dB or more, check the antenna ports, or raise the gains"
        )
        return [*findings, Finding("loop delay", FAULT, "it does not hear itself", remedy)]
    return [
        *findings,
        _delay(found, settings),
        *_repeats(loops, "restart"),
        *_repeats(loops, "retune"),
        *_spurs(loops, settings, found["radio"]["sample_rate_hz"]),
    ]
