# SPDX-License-Identifier: GPL-3.0-or-later
"""A summary as tables of text, for the terminal and the report alike."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..common.units import decibels
from ..mac.allocation import capacity
from ..phy.radar.detector import Detection
from ..phy.radar.link_budget import is_leakage, processing_gain_db
from ..phy.waveform import Waveform
from ..phy.waveform.numerology import under_scheme
from ..results.stored_summary import stored_waveform
from ..results.summary import Summary

SCHEME_NAMES = {
    "aps": "adaptive phase shift",
    "ps": "fixed phase shift",
    "ci": "interleaved comb",
    "cb": "contiguous block",
}


class Table(NamedTuple):
    """The first column is text, and the others are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""  # what a reader may wonder at


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float | None, places: int) -> str:
    """A number with fixed places and no "-0.0", or a dash for none."""
    return "-" if value is None else f"{round(value, places) + 0.0:.{places}f}"


def time_unit(duration_s: float) -> tuple[str, float]:
    """The unit that suits a duration, and the seconds in it."""
    units = (10_800, "h", 3600), (300, "min", 60), (1, "s", 1), (1e-3, "ms", 1e-3)
    return next(((name, size) for least, name, size in units if duration_s >= least), ("µs", 1e-6))


def bit_rate(bps: float) -> str:
    size, unit = (1e6, "Mbit/s") if bps >= 999_500 else (1e3, "kbit/s")
    return f"{bps / size:.3g} {unit}"


def data_table(summary: Summary) -> Table:
    ues, frame_s = summary["ues"], summary["limits"]["frame_duration_s"]
    columns: dict[str, Any] = {
        "UE": lambda ue: ue["name"],
        "Rate": lambda ue: (
            "auto" if ue["modulation"] == "auto" else f"{ue['modulation']} {ue['code_rate']:.3g}"
        ),
        "Bytes a frame": lambda ue: f"{ue['bytes_per_frame']:,.0f}",
    }
    if all({"packets", "packets_lost", "goodput_bps"} <= set(ue) for ue in ues):
        columns["SNR (dB)"] = lambda ue: figure(ue.get("data_snr_db"), 1)
        columns["Packets, lost"] = lambda ue: f"{ue['packets']}, {ue['packets_lost']}"
        columns["Goodput"] = lambda ue: bit_rate(ue["goodput_bps"])
    else:
        columns["At most"] = lambda ue: bit_rate(8 * ue["bytes_per_frame"] / frame_s)
    return Table("Data", list(columns), [[cell(ue) for cell in columns.values()] for ue in ues])


def has_data(summary: Summary) -> bool:
    return all({"modulation", "code_rate", "bytes_per_frame"} <= set(ue) for ue in summary["ues"])


def ue_table(summary: Summary) -> Table:
    ues = summary["ues"]
    scheme = summary["scenario"]["allocation"]["scheme"]
    columns: dict[str, Any] = {"UE": lambda ue: ue["name"], "Taps": lambda ue: str(ue["taps"])}
    if scheme in ("aps", "ps"):
        columns["Window (samples)"] = lambda ue: (
            f"{ue['shift']} to {ue['shift'] + ue['taps'] - 1}" if ue["taps"] else "none"
        )
    else:
        columns["Comb" if scheme == "ci" else "Block"] = lambda ue: str(ue["slot"])
    if any("nmse_db" in ue for ue in ues):
        columns["Error (dB)"] = lambda ue: figure(ue.get("nmse_db"), 1)
    if any("noise_nmse_db" in ue for ue in ues):
        columns["From noise alone (dB)"] = lambda ue: figure(ue.get("noise_nmse_db"), 1)
    return Table("Uplink", list(columns), [[cell(ue) for cell in columns.values()] for ue in ues])


def status_table(summary: Summary) -> Table:
    rows = [
        [
            ue["name"],
            figure(ue["snr_db"], 1),
            figure(ue["delay_spread_s"] and ue["delay_spread_s"] * 1e9, 0),
            figure(ue["timing_offset"], 2),
            figure(ue["frequency_offset_hz"], 1),
            figure(ue["motion"], 3),
            f"{ue['frames_silent']}, {ue['frames_spilling']}",
        ]
        for ue in summary["status"]
    ]
    header = ["UE", "SNR (dB)", "Spread (ns)", "Timing (samples)", "Offset (Hz)", "Motion"]
    header.append("Frames silent, spilling")
    if all("angle_deg" in ue for ue in summary["status"]):
        _insert(header, rows, 1, "Angle (°)", [ue["angle_deg"] for ue in summary["status"]])
    return Table("As the base station measures them", header, rows, _uplink_snr_note(summary))


def _insert(
    header: list[str], rows: list[list[str]], at: int, title: str, values: Iterable[float | None]
) -> None:
    header.insert(at, title)
    for row, value in zip(rows, values, strict=True):
        row.insert(at, figure(None if value is None or math.isnan(value) else value, 1))


def _set_snr(summary: Summary, table: str) -> float | None:
    """The scenario's, if the run simulated its signal with it."""
    given = summary["scenario"].get(table, {}).get("snr_db")
    return given if "targets" in summary and isinstance(given, int | float) else None


def _uplink_snr_note(summary: Summary) -> str:
    if (snr_db := _set_snr(summary, "bs")) is None:
        return ""
    note = f"The SNR includes the channel's gain, and bs.snr_db = {snr_db:g} is for a gain of 1."
    ues = zip(summary["ues"], summary["scenario"].get("ue", []), strict=False)
    plain = [ue for ue, given in ues if given.get("channel", "rayleigh") == "rayleigh"]
    if (longest := max((ue["taps"] for ue in plain), default=0)) > 1:
        note += (
            " Each tap of the paper's channel has that gain on average, so "
            f"{longest} taps add {decibels(longest):.1f} dB."
        )
    return f"{note} Fading and power_db move it too."


def _radar_snr_note(summary: Summary) -> str:
    if (snr_db := _set_snr(summary, "radar")) is None:
        return ""
    waveform = stored_waveform(summary)
    gain_db = processing_gain_db(waveform, summary["scenario"]["radar"]["window"])
    return (
        f"The SNR is that of the peak in the map, and radar.snr_db = {snr_db:g} is on one "
        f"subcarrier. Summing {counted(waveform.symbols, 'symbol')} of "
        f"{counted(waveform.slot_k(0).size, 'subcarrier')} adds {gain_db:.1f} dB, after the "
        "window's loss, and the target's gain_db adds too. It reads less between the map's bins, "
        "or where fast targets raise the noise."
        + " With data, a UE sends on fewer of those, and loses as much."
        * waveform.has_data
    )


def signal_table(summary: Summary) -> Table:
    def carriers(each: dict[str, Any]) -> str:
        found = [f"{c['hz'] / 1e3:,.1f} kHz at {figure(c['db'], 0)} dB" for c in each["carriers"]]
        return "; ".join(found[:2] + [f"{len(found) - 2} more"] * (len(found) > 2)) or "-"

    def levels(key: str) -> Callable[[dict[str, Any]], str]:
        return lambda each: figure(each[key], 1)

    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "Receiver": lambda each: "base station" if each["ue"] is None else f"radar of {each['ue']}",
        "Noise (dB)": levels("noise_db"),
        "Cancellation (dB)": levels("cancellation_db"),
        "Image (dB)": levels("image_db"),
        "DC (dB)": levels("dc_db"),
        "Left out (%)": lambda each: figure(each["left_out"] and 100 * each["left_out"], 1),
        "Carriers": carriers,
    }
    if any(each["clock_ppm"] is not None for each in summary["signal"]):
        columns["Clock (ppm)"] = lambda each: figure(each["clock_ppm"], 2)
    rows = [[cell(each) for cell in columns.values()] for each in summary["signal"]]
    return Table("What the receivers found in their signals", list(columns), rows)


def room(summary: Summary, scheme: str) -> str:
    """How many UEs a scheme holds; under "aps", of UEs like these."""
    total, _ = capacity(under_scheme(stored_waveform(summary), scheme))
    if scheme != "aps":
        return f"{total:,}"
    guard = summary["scenario"]["allocation"].get("guard", 0)
    needs = [ue["taps"] + guard for ue in summary["ues"] if ue["taps"]]
    return f"about {total * len(needs) // sum(needs):,}" if needs else "-"


def scheme_table(summary: Summary) -> Table:
    total = len(summary["ues"])
    rows = [
        [f"{scheme}: {name}", f"{summary['fits'][scheme]} of {total}", room(summary, scheme)]
        for scheme, name in SCHEME_NAMES.items()
    ]
    return Table("The same UEs under each scheme", ["Scheme", "UEs that fit", "Room for"], rows)


def limit_table(summary: Summary) -> Table:
    limits = summary["limits"]
    rows = [
        ["Subcarrier spacing", f"{limits['spacing_hz'] / 1e3:.4g} kHz"],
        ["Frame", f"{limits['frame_duration_s'] * 1e3:.4g} ms"],
        ["Range resolution", f"{limits['range_resolution_m']:.2f} m"],
        ["Range within the prefix", f"{limits['prefix_range_m']:.1f} m"],
        ["Unambiguous range", f"{limits['unambiguous_range_m']:.1f} m"],
        ["Velocity resolution", f"{limits['velocity_resolution_mps']:.2f} m/s"],
        ["Velocity limit, either way", f"{limits['max_velocity_mps']:.1f} m/s"],
    ]
    return Table("Resolutions and limits", ["Quantity", "Value"], rows)


def target_table(summary: Summary) -> Table:
    rows = []
    targets = [each | each.get("true_at_first", {}) for each in summary["targets"]]
    for target in targets:
        found = target.get("first_found", {})
        rows.append(
            [
                target["ue"],
                figure(target["range_m"], 1),
                figure(found.get("range_m"), 1),
                figure(target["velocity_mps"], 1),
                figure(found.get("velocity_mps"), 1),
                figure(found.get("snr_db"), 1),
                f"{target['frames_found']} of {summary['frames']}",
            ]
        )
    header = ["UE", "True (m)", "Found (m)", "True (m/s)", "Found (m/s)", "SNR (dB)", "Frames"]
    if any("angle_deg" in each for each in summary["targets"]):
        firsts = [each.get("first_found", {}) for each in summary["targets"]]
        for title, of in (("Found (°)", firsts), ("True (°)", targets)):
            _insert(header, rows, 5, title, [each.get("angle_deg") for each in of])
    return Table("Radar targets, as first found", header, rows, _radar_snr_note(summary))


def detection_table(waveform: Waveform, detections: Sequence[Detection]) -> Table:
    def name(d: Detection) -> str:
        return f"{d.track or '-'}{' (leakage)' if is_leakage(waveform, *d[:2]) else ''}"

    rows = [
        [name(d), figure(d.range_m, 2), figure(d.velocity_mps, 2), figure(d.snr_db, 1)]
        for d in detections
    ]
    header = ["Track", "Range (m)", "Velocity (m/s)", "SNR (dB)"]
    if not all(math.isnan(d.angle_deg) for d in detections):
        _insert(header, rows, 3, "Angle (°)", [d.angle_deg for d in detections])
    return Table("Its detections", header, rows)


def radio_table(summary: Summary) -> Table:
    rows = [[r["node"], r["model"], r["serial"], figure(r["delay"], 2)] for r in summary["radios"]]
    return Table("Radios", ["Node", "Model", "Serial", "Loop delay (samples)"], rows)


def ghost_table(summary: Summary) -> Table:
    rows = [[g["ue"], g["neighbour"], figure(g["range_m"], 1)] for g in summary["ghosts"]]
    title = "Ghosts, if UEs hear each other without allocation.cover"
    return Table(title, ["Radar", "Hears", "Ghost at (m)"], rows)


def budget_tables(summary: Summary) -> Iterator[Table]:
    ues, asked = summary["budget"], summary["scenario"]["budget"]
    columns = {"distance_m": "Distance (m)", "advance_samples": "Timing advance (samples)"}
    columns |= {"snr_db": "SNR (dB)"}
    if rows := [
        [ue["name"], *(figure(ue[key], 1) for key in columns), bit_rate(ue["rate_bps"])]
        for ue in ues
        if "snr_db" in ue
    ]:
        note = "The SNR is on one subcarrier of one antenna, and the rate is for an equal share"
        note += "." if has_data(summary) else ", were there a [data] section."
        yield Table("Link budget of the uplinks", ["UE", *columns.values(), "Rate"], rows, note)
    columns = {"range_m": "Range (m)", "snr_at_1_m_db": "SNR at 1 m (dB)"}
    columns |= {"needed_snr_db": "Needed (dB)", "noise_rise_db": "Noise rise (dB)"}
    if rows := [
        [ue["name"], *(figure(ue[key], 1) for key in columns), ue["limit"]]
        for ue in ues
        if "range_m" in ue
    ]:
        note = (
            f"For {asked['rcs_dbsm']:g} dBsm, found in {100 * asked['detection_probability']:g}% "
            "of the frames; [budget] changes that. The SNRs are in the map, and fall by 40 dB a "
            "decade of range."
        )
        header = ["UE", *columns.values(), "Limited by"]
        yield Table("Link budget of the radars", header, rows, note)


def track_table(summary: Summary) -> Table:
    keys = "x_m", "y_m", "x_sd_m", "y_sd_m", "vx_mps", "vy_mps"
    made = summary["map"]
    rows = [[f"{each['track']:.0f}", *(figure(each[k], 2) for k in keys)] for each in made["last"]]
    header = ["Track", "x (m)", "y (m)", "± x (m)", "± y (m)", "vx (m/s)", "vy (m/s)"]
    return Table(f"The map in frame {made['last_frame']:,}", header, rows)


def map_outcome(summary: Summary) -> str:
    made = summary["map"]
    text = (
        f"{counted(len(made['last']), 'track')} at the end, of {made['tracks']:,} in "
        f"{counted(made['updates'], 'update')} from {counted(len(made['radars']), 'radar')}."
    )
    if not {"gospa_m", "rmse_m", "missed", "false"} <= set(made):
        return text
    return (
        f"{text} From the tenth on: {figure(made['rmse_m'], 2)} m RMS, "
        f"{made['missed']:.1%} missed, {made['false']:.1%} false, GOSPA {made['gospa_m']:.2f} m."
    )


def tables(summary: Summary, *, limits: bool) -> Iterator[Table]:
    yield ue_table(summary)
    if has_data(summary):
        yield data_table(summary)
    if "status" in summary and summary["command"] != "demo":
        yield status_table(summary)
        yield signal_table(summary)
    yield scheme_table(summary)
    if summary.get("map", {}).get("last"):
        yield track_table(summary)
    elif summary.get("targets"):
        yield target_table(summary)
    if "budget" in summary:
        yield from budget_tables(summary)
    if limits:
        yield limit_table(summary)
    if summary["command"] == "plan" and summary["ghosts"]:
        yield ghost_table(summary)


def outcome(summary: Summary) -> str:
    """A run in one sentence."""
    parts = [f"{counted(summary['frames'], 'frame')}, {summary['frames_dropped']:,} dropped"]
    if summary["detections"] or summary.get("targets") or summary.get("recording", {}).get("ue"):
        parts.append(counted(summary["detections"], "detection"))
        if "false_detections" in summary:
            parts[-1] += f", {summary['false_detections']:,} of them false"
        if leaks := summary.get("leakage_detections"):
            parts[-1] += f" ({leaks:,} at 0 m, the transmitter's own leakage)"
    return "; ".join(parts) + ("." if summary["complete"] else ". Stopped before the end.")
