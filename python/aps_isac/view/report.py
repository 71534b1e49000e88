# SPDX-License-Identifier: GPL-3.0-or-later
"""`report.html` for a simulated or a recorded run."""

import itertools
import json
from dataclasses import replace

import numpy as np

from ..dsp.separation import impulse_response
from ..flowgraphs.experiment import Experiment
from ..flowgraphs.frames import Frame
from ..flowgraphs.watch import SHOWN_UES
from . import plots
from .page import CREDIT, Page
from .tables import outcome, tables

_MAX_MAPS = 4


def run_report(experiment: Experiment) -> str:
    summary = experiment.summary()
    recording = summary.get("recording")
    title = "APS-ISAC simulation"
    if "radios" in summary:
        title = (
            f"APS-ISAC on {'virtual ' if summary['radios'][0]['model'] == 'virtual' else ''}USRPs"
        )
    page = Page(f"APS-ISAC: {recording['file']}" if recording else title)
    page.paragraph(outcome(summary))
    for warning in summary["warnings"]:
        page.warning(warning[0].upper() + warning[1:] + ".")
    if experiment.last:
        page.heading(f"Frame {experiment.last.number}")
        _draw_channels(page, experiment, experiment.last)
        _draw_maps(page, experiment, experiment.last, simulated=bool(experiment.truth))
    if (sensed := experiment.watch.sensed) and np.isfinite(sensed.motion[:SHOWN_UES]).any():
        page.heading("Sensing with the uplink")
        figure = plots.sensing(experiment.cell.allocation, sensed, experiment.watch.spectra)
        page.picture(
            figure,
            "Above, the last interval's delay-Doppler maps; below, the Doppler spectrograms. "
            "A channel that is drawn anew for every frame fills all Dopplers.",
        )
    page.heading("The whole run")
    for table in tables(summary, limits=True):
        page.table(table)
    page.heading("Made with")
    page.paragraph(f"gr-aps-isac {summary['version']}. {CREDIT}")
    page.listing("The scenario", json.dumps(summary["scenario"], indent=2, ensure_ascii=False))
    return page.html()


def _draw_channels(page: Page, experiment: Experiment, frame: Frame) -> None:
    if frame.cfr is None or np.isnan(frame.cfr).all():
        return
    allocation = replace(
        experiment.cell.allocation, assignments=tuple(experiment.watch.assignments())
    )
    if allocation.waveform.shares_band:
        cir = impulse_response(allocation.waveform, frame.cfr, allocation.waveform.cp)
        caption = "The base station's delay axis: each UE's impulse response in its window."
        page.picture(plots.windows(allocation, cir), caption)
    figure = plots.responses(
        allocation, frame.cfr, experiment.truth.cfr(frame) if experiment.truth else None
    )
    page.picture(figure, "Frequency responses, of the first four UEs at most.")


def _draw_maps(page: Page, experiment: Experiment, frame: Frame, *, simulated: bool) -> None:
    cell = experiment.cell
    time_s = frame.number * cell.waveform.frame_duration_s
    for ue, power in itertools.islice(frame.maps.items(), _MAX_MAPS):
        targets = cell.ues[cell.allocation.position(ue)].targets if simulated else ()
        truth = [target.state(time_s) for target in targets]
        figure = plots.radar_map(cell.allocation, power, frame.detections.get(ue, []), truth)
        page.picture(figure, f"The radar of {ue}.")
