# SPDX-License-Identifier: GPL-3.0-or-later
"""The words at the top of a run's report: what was run, and how it came out."""

import statistics
from collections.abc import Iterator

from ..results.stored_run import StoredRun
from ..results.summary import SUMMARY, Summary
from .tables import SCHEME_NAMES, bit_rate, counted, figure, map_outcome, room, time_unit


def title(summary: Summary) -> str:
    if recording := summary.get("recording"):
        return f"APS-ISAC: {recording['file']}"
    if radios := summary.get("radios"):
        return f"APS-ISAC on {'virtual ' if radios[0]['model'].startswith('virtual') else ''}USRPs"
    return "APS-ISAC simulation"


def setting(run: StoredRun) -> str:
    waveform = run.waveform
    used = "" if waveform.active_count == waveform.subcarriers else f"{waveform.active_count} of "
    return (
        f"{used}{waveform.subcarriers} subcarriers across {_hertz(waveform.sample_rate)}, at "
        f"{_hertz(waveform.carrier)}. A frame is {counted(waveform.symbols, 'symbol')} and "
        f"lasts {duration(waveform.frame_duration_s)}."
    )


def incompleteness(run: StoredRun) -> str:
    text = "This run is incomplete. Stopped before the end"
    if not run.summary_lags:
        return f"{text}, it kept the frames done by then."
    frames = run.summary["frames"]
    covered = f"covers only {counted(frames, 'frame')}" if frames else "holds only the plan"
    return (
        f"{text}, it could not finish {SUMMARY}, which {covered}. The tables and scores come "
        "from there; the pictures show all that reached the other files."
    )


def outcome(run: StoredRun, warnings: int) -> Iterator[tuple[str, str]]:
    """Pairs of a topic and a line."""
    yield "Run", _run(run)
    if run.channels:
        yield "Cell", _cell(run)
    if channels := _channels(run.summary):
        yield "Channels", channels
    if data := _data(run.summary):
        yield "Data", data
    if run.radars:
        yield "Radar", _radar(run)
    if run.summary.get("targets") and run.summary["frames"]:
        yield "Targets", _targets(run.summary)
    if "map" in run.summary:
        yield "Map", map_outcome(run.summary)
    yield "Warnings", f"{warnings:,}, listed below." if warnings else "None."


def duration(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds / size:.4g} {unit}"


def _hertz(value: float) -> str:
    units = (1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")
    size, unit = next((unit for unit in units if value >= unit[0]), (1, "Hz"))
    return f"{value / size:.6g} {unit}"


def _run(run: StoredRun) -> str:
    summary = run.summary
    if not run.frames_spanned:
        return "No frame was stored."
    span = duration(run.frames_spanned * run.waveform.frame_duration_s)
    if run.summary_lags:
        return f"Cut off; the files reach frame {run.frames_spanned - 1:,}, after {span} of signal."
    dropped = f"{summary['frames_dropped']:,}" if summary["frames_dropped"] else "none"
    return f"{counted(summary['frames'], 'frame')}, {dropped} dropped, in {span} of signal."


def _cell(run: StoredRun) -> str:
    assert run.channels
    scheme, fits = run.waveform.scheme, run.summary["fits"]
    present = sum(ue.taps > 0 for ue in run.channels.windows)
    other = "ps" if scheme == "aps" else "aps"
    would = f"would fit {fits[other]:,}"
    if fits[other] == len(run.names):
        would = f"would fit them too: it has room for {room(run.summary, other)}"
    return (
        f"{present:,} of {counted(len(run.names), 'UE')} admitted at the end, under "
        f"{SCHEME_NAMES[scheme]}. {SCHEME_NAMES[other].capitalize()} {would}."
    )


def _data(summary: Summary) -> str:
    goodput, packets, lost = (
        sum(ue.get(key, 0) for ue in summary["ues"])
        for key in ("goodput_bps", "packets", "packets_lost")
    )
    return f"{bit_rate(goodput)} in all; {lost:,} of {counted(packets, 'packet')} lost." * bool(
        packets
    )


def _channels(summary: Summary) -> str:
    errors = {ue["name"]: ue["nmse_db"] for ue in summary["ues"] if "nmse_db" in ue}
    snrs = {u["name"]: u["snr_db"] for u in summary.get("status", []) if u["snr_db"] is not None}
    quantity, values, worse = ("Error", errors, max) if errors else ("SNR", snrs, min)
    if not values:
        return ""
    worst = worse(values, key=values.__getitem__)
    if len(values) == 1:
        return f"{quantity} {figure(values[worst], 1)} dB, for “{worst}”."
    return (
        f"{quantity} {figure(statistics.median(values.values()), 1)} dB in the median, and "
        f"{figure(values[worst], 1)} dB at worst, for “{worst}”."
    )


def _radar(run: StoredRun) -> str:
    summary = run.summary
    text = counted(run.detection_count, "detection")
    if len(run.radars) > 1:
        text += f" by {len(run.radars)} radars"
    if run.summary_lags or not run.detection_count:
        return f"{text}."
    if (false := summary.get("false_detections")) is not None:
        text += f", {f'{false:,}' if false else 'none'} of them false"
    if leaks := summary.get("leakage_detections"):
        text += (
            f". The transmitter's own leakage, at 0 m, counts for {leaks:,}; "
            'radar.clutter = "mean" takes it out'
        )
    return f"{text}."


def _targets(summary: Summary) -> str:
    found = [each for each in summary["targets"] if each["frames_found"]]
    text = f"{len(found):,} of {len(summary['targets']):,} found"
    if not found:
        return f"{text}."
    hits = sum(each["frames_found"] for each in found)
    permille = 1000 * hits // (len(found) * summary["frames"])
    when = "every frame" if permille == 1000 else f"{permille / 10:g}% of the frames"
    metres, speed = (
        _rough(max(each.get(key, 0) for each in found))
        for key in ("range_rmse_m", "velocity_rmse_mps")
    )
    return f"{text}, in {when}, with RMS errors up to {metres} m and {speed} m/s."


def _rough(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
