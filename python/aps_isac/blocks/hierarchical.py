# SPDX-License-Identifier: GPL-3.0-or-later
"""The hierarchical blocks: a whole transmitter, radar or base station of a cell.

A cell is a Scenario, or the result of `allocate`. Each block has an `assign` port.
"""

from dataclasses import asdict
from functools import partial
from typing import Any

from gnuradio import gr

from ..common import Complex, checks
from ..mac.allocation import Allocation, check_data_fits, check_streams
from ..mac.payloads import QUEUE_BYTES, PduQueue, as_payload, check_no_payload
from ..phy.antennas import ONE, Antennas, as_antennas
from ..phy.frontend.settings import Clean, as_cleaning
from ..phy.radar.settings import RadarSettings
from ..phy.uplink.estimator import ESTIMATOR
from ..phy.waveform.assignment import cir_length
from ..scenario import Scenario, allocation_of
from ..scenario.cell import check_bs_size
from .cir_separator import OUTPUTS, cir_separator
from .cleaning_separator import CleaningSeparator
from .csi_estimator import csi_estimator, separating_estimator
from .data_transmitter import DataTransmitter
from .ofdm_modulator import ofdm_modulator
from .phase_shift_mapper import phase_shift_mapper
from .pilot_inserter import pilot_inserter
from .radar_processor import radar_processor
from .radar_setters import RadarSetters
from .runtime import native
from .runtime.buffers import LARGE_BYTES, with_buffer
from .runtime.chain import Chain
from .runtime.frame_counter import LAST_FRAME
from .runtime.python_block import PythonBlock


class _Receiver(Chain):
    def frames_dropped(self) -> int:
        """Frames that a `frame_start` tag has cut short or skipped, or that a slip has spoilt."""
        return int(self._chain[0].frames_dropped())

    def warnings(self) -> list[str]:
        """What it has logged of its signal: slips, and faults that it cannot mend."""
        return [text for each in self._chain for text in getattr(each, "warnings", list)()]

    def _log_errors_only(self) -> None:
        """For a command, which prints `warnings()` itself and must keep its output clean."""
        for each in self._chain:
            (each._log.set_level if isinstance(each, PythonBlock) else each.set_log_level)("error")


class ue_transmitter(Chain):
    """One UE's samples, at unit power on each used subcarrier, with `frame_start` tags.

    In a cell with data it sends the PDUs that come on its `pdus` port, and padding while there are
    none. Connect its `sent` port to that of the UE's radar.

    Args:
        ue: Its name or position in the cell.
        frames: End the stream after this many frames; 0 never does.
        payload: Bytes or a file's name, to send in place of PDUs. None takes the scenario's.
        queue_bytes: The most that may wait to be sent. A PDU that finds more is dropped.
        impl: "cpp" or "python".
    """

    def __init__(
        self,
        cell: Scenario | Allocation,
        ue: str | int,
        *,
        frames: int = 0,
        payload: Any = None,
        queue_bytes: int = QUEUE_BYTES,
        impl: str = "cpp",
    ) -> None:
        own, waveform = allocation_of(cell)[ue], cell.waveform
        frames = checks.whole("frames", frames, 0, LAST_FRAME)
        self._queue = PduQueue(checks.whole("queue_bytes", queue_bytes, 1, 2**30))
        if payload is None and isinstance(cell, Scenario):
            payload = cell.ue(ue).payload
        if not waveform.has_data:
            check_no_payload(payload)
        if waveform.has_data:
            source = self._queue if payload is None else as_payload(payload)
            chain = [DataTransmitter(allocation_of(cell), ue, source, frames, impl)]
        elif native.is_chosen(impl):
            fused = native.module.ue_transmitter(waveform, own, frames, waveform.rolloff)
            chain = [with_buffer(fused, LARGE_BYTES)]
        else:
            inserter = pilot_inserter(waveform, own, frames=frames, impl=impl)
            chain = [
                inserter,
                phase_shift_mapper(waveform, own, impl=impl),
                ofdm_modulator(waveform),
            ]
        ports = (["sent"], [], ["pdus"]) if waveform.has_data else ()
        super().__init__("ue_transmitter", chain, *ports)

    def pdus_dropped(self) -> int:
        """PDUs that found its queue full, or were empty or longer than 65,536 bytes."""
        return self._queue.dropped


class ue_radar(RadarSetters, _Receiver):
    """One UE's received samples to maps, and to messages on `detections` and `bistatic`.

    The ports, the axes and the setters are those of `radar_processor`.

    Args:
        ue: Its name or position in the cell.
        impl: "cpp" or "python".
        settings: Keywords of `radar_processor`, which override the scenario's.
    """

    def __init__(
        self, cell: Scenario | Allocation, ue: str | int, *, impl: str = "cpp", **settings: Any
    ) -> None:
        own = allocation_of(cell)[ue]
        if isinstance(cell, Scenario):
            background = cell.ue(ue).background
            settings = (
                asdict(cell.radar)
                | {"background": background, "clean": vars(cell.cleaning)}
                | settings
                | {"antennas": as_antennas(settings.get("antennas"), cell._antennas(ue))}
            )
        settings.setdefault("neighbours", cell)
        core = radar_processor(cell.waveform, own, impl=impl, **settings)
        super().__init__(
            "ue_radar", [core], ["detections", "bistatic"], inputs=["sent"] * cell.waveform.has_data
        )
        self.range_axis_m, self.velocity_axis_mps = core.range_axis_m, core.velocity_axis_mps
        self._setup, self._reports_paths = core._setup, core._reports_paths
        _warn_if_uncalibrated("ue_radar", core._setup.antennas)

    def _apply(self, settings: RadarSettings, background: Complex | None) -> None:
        self._chain[0]._apply(settings, background)


class bs_receiver(_Receiver):
    """The base station's samples to every UE's channel.

    With output="frame" it aligns and cleans each frame, and is then a `cir_separator` and a
    `csi_estimator`, with the latter's `status` port. The other outputs are the separator's alone,
    which cuts windows out of each symbol as it was heard.

    In a cell with data, output="frame" also decodes that, in C++ whatever `impl` is. Its `pdus`
    port gives all UEs' PDUs, with the keys `ue` and `frame`.

    It has an input and an output for each antenna. With output="frame" the first output will do,
    the status has each UE's `angle_deg`, and it is C++ too. The other outputs are not calibrated.

    Args:
        antennas: Their number, or an `Antennas`. None takes the scenario's, or else one.
        estimator: "joint" or "window". None takes the scenario's, or for an allocation "joint".
        clean: False switches off every remedy for an imperfect signal, and a dictionary such as
            {"carriers": False} some of them. None takes the scenario's, or else all.
    """

    def __init__(
        self,
        cell: Scenario | Allocation,
        *,
        output: str = "cir",
        max_taps: int | None = None,
        estimator: str | None = None,
        live: bool = False,
        clean: Clean | None = None,
        antennas: int | Antennas | None = None,
        impl: str = "cpp",
    ) -> None:
        ues, waveform = allocation_of(cell), cell.waveform
        array = as_antennas(antennas, cell.bs_antennas if isinstance(cell, Scenario) else ONE)
        check_bs_size(array, waveform, len(ues))
        settings: dict[str, Any] = {"live": checks.flag("live", live)}
        if isinstance(cell, Scenario):
            settings |= {"estimator": cell.estimator, "spill_db": cell.spill_db}
            settings["clean"] = vars(cell.cleaning)
        if clean is not None:
            settings["clean"] = vars(as_cleaning(clean))
        if estimator is not None:
            settings["estimator"] = ESTIMATOR.check("estimator", estimator)
        taps = cir_length(waveform, ues, max_taps)
        if checks.choice("output", output, OUTPUTS) != "frame":
            make = partial(cir_separator, waveform, ues, output=output, max_taps=taps, impl=impl)
            super().__init__("bs_receiver", [make() for _ in range(len(array))], abreast=True)
            return
        if waveform.has_data:
            check_data_fits(ues)
            check_streams(ues, len(array))
            settings["grants"] = ues._grants
        if native.is_chosen(impl) or waveform.has_data or len(array) > 1:
            chain = [separating_estimator(waveform, ues, antennas=array, **settings)]
        else:
            last = csi_estimator(waveform, ues, **settings)
            chain = [
                CleaningSeparator(waveform, list(ues), as_cleaning(settings.get("clean", True))),
                last,
            ]
        _warn_if_uncalibrated("bs_receiver", array)
        outputs = ["status", *["pdus"] * waveform.has_data]
        super().__init__("bs_receiver", chain, outputs, within=["quality"])


def _warn_if_uncalibrated(block: str, antennas: Antennas) -> None:
    if len(antennas) > 1 and not (antennas.calibration or antennas.calibrated):
        gr.logger(block).warn(
            "its antennas are not calibrated, so a radio's angles are wrong; name the file of "
            "`aps-isac calibrate --out FILE` as their calibration, or set calibrated = true"
        )
