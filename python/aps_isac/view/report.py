# SPDX-License-Identifier: GPL-3.0-or-later
"""`report.html` for a run, drawn from its folder alone."""

from pathlib import Path

import numpy as np

from ..phy.radar.link_budget import is_leakage
from ..phy.waveform import Assignment
from ..results.stored_channels import STILL
from ..results.stored_run import StoredRun
from ..results.stored_summary import read_summary, stored_antennas
from ..scenario.toml_text import toml_text
from . import angle_plots, data_plots, headline, map_report, plots, tables, trends
from .charts import report_look
from .page import CREDIT, Page
from .tables import counted, figure


def folder_report(folder: Path) -> str:
    return stored_run_report(StoredRun(folder, read_summary(folder)))


def stored_run_report(run: StoredRun) -> str:
    warnings = [*run.notes, *run.summary["warnings"]]
    page = Page(headline.title(run.summary))
    page.aside(headline.setting(run))
    if not run.summary["complete"]:
        page.warning(headline.incompleteness(run))
    page.facts(headline.outcome(run, len(warnings)))
    with report_look():
        if run.overview:
            map_report.add_map(page, run.summary, run.overview)
        for section in (_windows, _channels, _angles, _data, _maps, _tracks, _motion, _signal):
            section(page, run)
    page.warnings(warnings)
    _origin(page, run)
    return page.html()


def _windows(page: Page, run: StoredRun) -> None:
    waveform, channels, summary = run.waveform, run.channels, run.summary
    page.heading("Windows on the delay axis" if waveform.shares_band else "Shares of the band")
    ues = channels.windows if channels else run.planned
    present = sorted((u for u, ue in enumerate(ues) if ue.taps), key=lambda u: ues[u].shift)
    if not waveform.shares_band:
        slot = "comb" if waveform.scheme == "ci" else "block"
        page.paragraph(f"Each UE has a {slot} of subcarriers, so none needs a window.")
    elif not present:
        page.paragraph("No UE had a window at the end.")
    else:
        _draw_windows(page, run, ues, present)
    if waveform.shares_band and run.window_history:
        page.picture(trends.windows(waveform, run.window_history), "The windows over the run.")
    page.table(tables.ue_table(summary), fold=True)
    page.table(tables.scheme_table(summary))


def _draw_windows(page: Page, run: StoredRun, ues: list[Assignment], present: list[int]) -> None:
    size = run.waveform.subcarriers
    cir = run.channels.cir if run.channels else None
    first = present[: plots.MOST_NAMED]
    span = ues[first[0]].shift, ues[first[-1]].shift + ues[first[-1]].taps
    magnified = len(first) < len(present) or span[1] - span[0] < size / 3
    caption = "The windows as planned. No base station's estimates are stored."
    if run.channels:
        caption = (
            f"The base station's delay axis in frame {run.channels.frame:,}: each UE's impulse "
            f"response lies in its own window. They take {sum(ue.taps for ue in ues):,} of the "
            f"{size:,} samples."
        )
    if cir is not None or not magnified:
        whole = plots.windows(ues, cir, present, span=(0, size), named=not magnified)
        page.picture(whole, caption)
    if magnified:
        start = plots.windows(ues, cir, first, span=span, named=True)
        closer = "Magnified." if first == present else f"The first {len(first)}, magnified."
        page.picture(start, closer if cir is not None else f"{caption} {closer}")


def _channels(page: Page, run: StoredRun) -> None:
    if not run.channels:
        return
    summary, responses = run.summary, run.channels.responses
    errors = [ue.get("nmse_db") for ue in summary["ues"]]
    snrs = [ue["snr_db"] for ue in summary.get("status", [])] or [None] * len(errors)
    has_errors = any(each is not None for each in errors)
    quantity, values = ("error", errors) if has_errors else ("SNR", snrs)
    is_ranked = any(each is not None for each in values)
    is_known = any(each.true is not None for each in responses)
    page.heading("Estimated against true channels" if is_known else "Estimated channels")
    text = f"The responses in frame {run.channels.frame:,}"
    if len(responses) < len(run.names):
        text += f", of {len(responses)} of the {len(run.names):,} UEs"
        text += ", from the worst to the best" if is_ranked and len(responses) > 1 else ""
    text += ", at the first antenna" * (len(stored_antennas(summary, "bs")) > 1)
    page.paragraph(f"{text}." if responses else "No channel was known at the end.")
    for each in responses:
        name, value = run.names[each.position], values[each.position]
        score = f", with an {quantity} of {figure(value, 1)} dB over the run"
        caption = f"The channel of {name}{'' if value is None else score}."
        taps = run.channels.windows[each.position].taps
        page.picture(plots.response(run.waveform, each, taps), caption)
    _over_time(page, run)
    if is_ranked and len(values) > plots.MOST_NAMED:
        expected = [ue.get("noise_nmse_db") if has_errors else None for ue in summary["ues"]]
        every = trends.by_ue(values, expected, "Error" if has_errors else "SNR")
        page.picture(every, f"Every UE's {quantity} over the run.")
    if has_errors:
        page.aside(
            "An error is the estimates' squared error over the channel's power. That over the run "
            "leaves out a UE's first eight frames, if the estimator was learning in them."
        )
    if "status" in summary:
        page.table(tables.status_table(summary), fold=True)


def _over_time(page: Page, run: StoredRun) -> None:
    if not (history := run.history) or not run.channels:
        return
    pictures, waveform = [], run.waveform
    if history.nmse_db is not None:
        text = "The error in each frame. It rises as a channel fades, and falls as one is learned."
        pictures.append((trends.errors(waveform, run.names, history, history.nmse_db), text))
    for u, cir in list(zip(history.positions, history.cir, strict=True))[: 2 - len(pictures)]:
        drawn = trends.impulse_responses(waveform, history, cir[:, : run.channels.windows[u].taps])
        anew = ", which is drawn anew for every frame" * (u in run.redrawn)
        pictures.append((drawn, f"Over time, the impulse response of {run.names[u]}{anew}."))
    page.pictures(pictures)


def _angles(page: Page, run: StoredRun) -> None:
    antennas = stored_antennas(run.summary, "bs")
    responses = run.channels.responses if run.channels else []
    if not (shown := [each for each in responses if len(each.antennas) == len(antennas)]):
        return
    page.heading("Paths by angle and delay")
    page.paragraph(
        f"A beam of the {len(antennas)} antennas in each direction. A UE's angle is that of its "
        "first strong path, and it has none if that path is not one plane wave."
    )
    pictures = []
    for each in shown:
        taps = run.channels.windows[each.position].taps if run.channels else 1
        angle = (
            f"at {figure(each.angle_deg, 1)}°" if np.isfinite(each.angle_deg) else "with no angle"
        )
        drawn = angle_plots.angle_delay(run.waveform, antennas, each, taps)
        pictures.append((drawn, f"The paths of {run.names[each.position]}, {angle}."))
    page.pictures(pictures)


def _data(page: Page, run: StoredRun) -> None:
    ues = run.summary["ues"]
    if not (tables.has_data(run.summary) and all("goodput_bps" in ue for ue in ues)):
        return
    page.heading("Data")
    room = [8 * ue["bytes_per_frame"] / run.waveform.frame_duration_s for ue in ues]
    caption = (
        "What each UE has delivered. The rest of its room went to lost packets, or to padding."
    )
    page.picture(data_plots.goodputs(run.names, [ue["goodput_bps"] for ue in ues], room), caption)
    if (
        run.symbols is not None
        and (heard := np.flatnonzero(np.isfinite(run.symbols).any(axis=1))).size
    ):
        shown = {int(u): run.names[u] for u in heard[: data_plots.ABREAST]}
        caption = f"{run.symbols.shape[1]} equalised symbols from frame {run.map_frame:,}"
        caption += f", of the first {len(shown)} UEs." if len(shown) < heard.size else "."
        page.picture(data_plots.constellations(shown, run.symbols), caption)
    page.table(tables.data_table(run.summary), fold=True)


def _maps(page: Page, run: StoredRun) -> None:
    has_scores = run.summary.get("targets") and run.summary["frames"]
    if not run.maps and not has_scores:
        return
    page.heading("Radar")
    if (shown := len(run.shown_radars)) < (total := len(run.radars)):
        page.paragraph(f"Of the {total} radars, the {shown} with most detections are pictured.")
    for name, radar in run.maps.items():
        found = counted(len(radar.detections), "detection")
        caption = f"The map of {name} in frame {run.map_frame:,}, with {found}."
        if any(is_leakage(run.waveform, *each[:2]) for each in radar.detections):
            caption += " The one at 0 m is its own transmitter's leakage."
        if plots.map_reach_m(run.waveform, radar) < (whole_m := run.waveform.unambiguous_range_m):
            caption += f" It goes on to {whole_m:,.0f} m, with no detection there."
        page.picture(plots.radar_map(run.waveform, radar), caption)
        if len(antennas := stored_antennas(run.summary, "radar")) > 1 and not run.overview:
            rows = run.detections.rows.get(name, np.zeros((0, 5)))[:, [1, 3, 4]]
            drawn = angle_plots.from_above(run.waveform, antennas, radar, rows)
            page.picture(drawn, f"The same frame from above, with all the tracks of {name}.")
        if radar.detections:
            page.table(tables.detection_table(run.waveform, radar.detections), fold=True)
    if has_scores:
        page.table(tables.target_table(run.summary), fold=True)


def _tracks(page: Page, run: StoredRun) -> None:
    names = [name for name in run.shown_radars if name in run.detections.rows]
    if not names:
        return
    page.heading("Tracks over time")
    page.paragraph(
        "Each point is a detection, in the colour of its track. The axes fit the tracks, and may "
        "leave out strays."
    )
    if "scene" in run.summary["scenario"]:
        page.paragraph("This time is the signal's. In a time lapse, the scene moves on faster.")
    if run.detections.is_sample:
        page.paragraph("This is a sample from all over the run, so a brief track may be missing.")
    for name in names:
        data = run.waveform, run.frames_spanned, run.detections.rows[name], run.true_paths(name)
        ranges = trends.tracks(*data, velocity=False), f"Ranges from {name}."
        velocities = trends.tracks(*data, velocity=True), f"Velocities towards {name}."
        page.pictures([ranges, velocities])


def _motion(page: Page, run: StoredRun) -> None:
    if not (motion := run.motion):
        return
    waveform, length = run.waveform, motion.doppler_hz.size
    page.heading("Motion over time")
    if run.redrawn:
        page.paragraph(
            "A simulated channel without “doppler” is drawn anew for every frame, and so has no "
            f"motion to show. That is so for {len(run.redrawn):,} of "
            f"{counted(len(run.names), 'UE')} here."
        )
    if not motion.movers:
        if len(run.redrawn) < len(run.names):
            page.paragraph(f"No channel moved within {length} frames by more than its noise.")
        return
    caption = (
        f"How much each UE's channel changes within {length} frames, in "
        f"{counted(motion.intervals, 'interval')}."
    )
    if motion.intervals > motion.scores.shape[1] or len(run.names) > trends.UE_PIXELS:
        caption += " A cell shows the highest of several."
    if np.isnan(motion.scores).any():
        caption += " White is unknown."
    page.picture(trends.motion(waveform, run.names, motion), caption)
    pictures = []
    for mover in motion.movers:
        name = run.names[mover.position]
        if motion.intervals > 1:
            text = f"The Doppler spectrogram of {name}."
            pictures.append((trends.spectrogram(waveform, motion, mover), text))
        frames = f"frames {mover.map_frame + 1 - length:,} to {mover.map_frame:,}"
        is_highest = motion.intervals > 1 and np.nanmax(motion.scores[mover.position]) > STILL
        text = (
            f"The paths of {name} in {frames}{', where its score is highest' * bool(is_highest)}."
        )
        pictures.append((trends.delay_doppler(waveform, motion, mover), text))
    page.pictures(pictures)
    if len(motion.movers) < len(run.names):
        page.aside("The Doppler pictures are of the UEs that moved most.")


def _signal(page: Page, run: StoredRun) -> None:
    if not run.summary.get("signal"):
        return
    page.heading("Signal quality")
    page.table(tables.signal_table(run.summary), fold=True)
    page.aside(
        "The noise is that on one subcarrier after cleaning, over a sample of power 1. "
        "Cancellation is from a radar's leakage and clutter down to that noise. The image, DC and "
        "carriers are over the wanted signal, as found before they were taken out, and a dash is "
        "none. Symbols are left out where other systems' packets hit them. A radar's noise also "
        "holds what fast targets leak between subcarriers, and what is left of its leakage."
    )


def _origin(page: Page, run: StoredRun) -> None:
    summary = run.summary
    page.heading("What made it")
    source = ""
    if recording := summary.get("recording"):
        receiver = f"the radar of {recording['ue']}" if recording["ue"] else "the base station"
        source = f", as {receiver} on {recording['file']} from sample {recording['offset']:,}"
    page.paragraph(
        f"gr-aps-isac {summary['version']}, with “aps-isac {summary['command']}”{source}. {CREDIT}"
    )
    page.listing("The scenario, with every default", toml_text(summary["scenario"]))
    page.table(tables.limit_table(summary))
    if summary.get("radios"):
        page.table(tables.radio_table(summary), fold=True)
