# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's frequency response and Doppler spectrogram."""

import numpy as np

from ...common.units import decibels
from ...phy.uplink.sensing import doppler_axis_hz
from ..pixels import peak_hold
from ..tables import figure
from . import theme
from .canvas import Canvas, Heatmap, Levels
from .feeds import UplinkFeed
from .panel import Panel
from .qt import pg

_GAIN_DEPTH_DB, _GAIN_HEADROOM_DB = 45, 8
_POWER_DEPTH_DB = 45
_LEAST_COLUMNS = 8
_MOST_THICK_POINTS = 512  # Qt takes far longer over a line that is thick or smooth


class ChannelPanel(Panel[UplinkFeed]):
    """The response above, and the spectrogram below.

    Attributes:
        position: The UE's. Any thread may set it, and then call `touch`.
    """

    def __init__(self, feed: UplinkFeed, title: str, position: int = 0) -> None:
        super().__init__(feed, title)
        self.position = position
        self.chooser = theme.Chooser()
        self.response = Canvas("Frequency from the carrier (MHz)", "Gain (dB)")
        self.spectrogram = Canvas("Time before this frame (ms)", "Doppler (Hz)")
        self.heatmap = Heatmap(self.spectrogram)
        self.curve = pg.PlotCurveItem(connect="finite")
        self.response.plot.addItem(self.curve)
        self.response.set_y((_GAIN_HEADROOM_DB - _GAIN_DEPTH_DB, _GAIN_HEADROOM_DB))
        self.header.insertWidget(1, self.chooser)
        self.body.addWidget(self.response, 1)
        self.body.addWidget(self.spectrogram, 1)
        self._gains, self._powers = Levels(slack_db=7), Levels(slack_db=6)
        self._spectra: tuple[object, int] = (None, -1)
        self.chooser.activated.connect(self.choose)
        self.response.changed.connect(self.touch)
        self.spectrogram.changed.connect(self.touch)

    def choose(self, position: int) -> None:
        self.position = position
        self.touch()

    def lay_out(self, feed: UplinkFeed) -> None:
        half_mhz = feed.allocation.waveform.sample_rate / 2e6
        self.response.set_home((-half_mhz, half_mhz))
        self._spectra = None, -1

    def draw(self, feed: UplinkFeed) -> None:
        waveform, picture = feed.allocation.waveform, None if feed.problem else feed.latest
        ues = feed.ues(picture)
        position = min(self.position, len(ues) - 1)
        self.chooser.offer([ue.name for ue in ues], position)
        gain_db = np.full(waveform.subcarriers, np.nan)
        if picture and picture.cfr is not None:
            gains = np.abs(picture.cfr[position].astype(complex))
            gain_db[waveform.active_k - waveform.k[0]] = decibels(gains**2)
        if is_known := (known := np.isfinite(gain_db)).any():
            is_thick = bool(known.sum() <= _MOST_THICK_POINTS)
            pen = pg.mkPen(theme.ue_colour(position), width=2 if is_thick else 1)
            frequency_mhz = waveform.k * waveform.spacing_hz / 1e6
            shown = np.where(known, gain_db, np.nan)
            self.curve.setData(frequency_mhz, shown, pen=pen, antialias=is_thick, connect="finite")
            top = float(gain_db[known].max()) + _GAIN_HEADROOM_DB
            self.response.set_y(self._gains.follow(top - _GAIN_DEPTH_DB, top))
        self.curve.setVisible(bool(is_known))
        self._draw_spectra(feed, position)
        state = "" if is_known else "not known in this frame" if ues[position].taps else "no window"
        if is_known and picture and picture.is_silent(position):
            state = "silent: this is noise"
        self.caption.setText(self._pointed() or state)

    def _draw_spectra(self, feed: UplinkFeed, position: int) -> None:
        spectra = feed.spectra
        if spectra is self._spectra[0] and position == self._spectra[1]:
            return
        self._spectra = spectra, position
        period_s = feed.allocation.waveform.frame_duration_s
        if not spectra:
            self.heatmap.clear()
            self.spectrogram.set_home((-1e3 * period_s, 0), y=(-0.5 / period_s, 0.5 / period_s))
            return
        last, length = spectra[-1][0], spectra[-1][1].shape[-1]
        power = np.full((length, max(_LEAST_COLUMNS, (last - spectra[0][0]) // length + 1)), np.nan)
        for frame, each in spectra:  # a gap in the frames leaves one in the columns
            power[:, -1 - (last - frame) // length] = each[position]
        bottom_hz = float(doppler_axis_hz(length, period_s)[0]) - 0.5 / (length * period_s)
        x, y = (-1e3 * power.size * period_s, 0.0), (bottom_hz, bottom_hz + 1 / period_s)
        self.spectrogram.set_home(x, y=y)
        level_db = decibels(peak_hold(power, self.spectrogram.area().height(), power.shape[1]))
        if (known := level_db[np.isfinite(level_db)]).size:
            top = float(known.max())
            self.heatmap.show(level_db, x, y, self._powers.follow(top - _POWER_DEPTH_DB, top))
        else:
            self.heatmap.clear()

    def _pointed(self) -> str:
        if at := self.response.pointer:
            return f"{figure(at[0], 3)} MHz, {figure(at[1], 1)} dB"
        if at := self.spectrogram.pointer:
            return f"{figure(at[0], 0)} ms, {figure(at[1], 0)} Hz"
        return ""
