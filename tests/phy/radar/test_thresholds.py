# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.aps_isac.phy.radar.settings import RadarSettings
from gnuradio.aps_isac.phy.radar.thresholds import design_thresholds

from support.reference import waveform


@pytest.mark.parametrize("pfa", [1e-3, 1e-6, 1e-30])
@pytest.mark.parametrize("symbols", [1, 64])
def test_without_a_window_the_cfar_factor_is_the_textbooks(pfa, symbols):
    settings = RadarSettings(window="rectangular", pfa=pfa)
    design = design_thresholds(waveform(symbols=symbols), settings)
    cells = len(design.training)
    assert design.factor == pytest.approx(cells * (pfa ** (-1 / cells) - 1), rel=1e-3)


def test_without_a_window_the_sidelobe_bound_covers_a_target_between_bins():
    bound = design_thresholds(waveform(), RadarSettings(window="rectangular")).sidelobes[1]
    spectrum = abs(np.fft.fft(np.exp(1j * np.pi * np.arange(128) / 128)))
    assert np.all(spectrum / spectrum[0] <= bound + 1e-9)
    assert bound[10] < 1.3 * 0.5 / 9.5


def test_a_map_without_training_cells_is_refused():
    with pytest.raises(ValueError, match="use 'threshold'"):
        design_thresholds(waveform(subcarriers=4, cp=1, symbols=2), RadarSettings())
