// SPDX-License-Identifier: GPL-3.0-or-later
#include "antenna_echoes.h"

#include "common/checks.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/assignment_checks.h"
#include "phy/waveform/tapers.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

radar_setup::radar_setup(const waveform& signal,
                         const assignment& own,
                         const map_settings& map_shape,
                         const detector_settings& thresholds,
                         const cleaning& allowed)
    : w(signal),
      ue(own.checked(w)),
      detection(thresholds),
      remedies(allowed),
      tones(w, ue, w.symbols),
      map(w, tones, map_shape),
      alone(map.rows(), map.columns(), detection)
{
}

antenna_echoes::antenna_echoes(radar_setup& setup,
                               const interference_settings& interference,
                               const antenna& own)
    : ratio(setup.w.symbols, setup.tones.count()),
      power(setup.map.rows(), setup.map.columns()),
      d_setup(setup),
      d_cleaner(setup.w.pilots_alone(),
                setup.remedies,
                &setup.ue,
                !interference.remove_mean && interference.background.empty()),
      d_clipping(setup.w.subcarriers),
      d_clutter(
          setup.w, setup.tones, setup.map.velocity_taper(), interference, setup.remedies.drift)
{
    const waveform& w = setup.w;
    for (const int cover : interference.neighbours) {
        within("neighbours", cover, 0, max_cover);
    }
    if (w.has_data()) {
        const bool follows_phase = setup.remedies.phase_noise || setup.remedies.drift;
        d_data = std::make_unique<data_echoes>(
            w, setup.ue, d_cleaner, setup.map, interference, follows_phase);
    } else if (w.shares_band() && !interference.neighbours.empty()) {
        d_canceller.emplace(w, setup.tones, setup.ue.cover, interference.neighbours);
    }
    const auto window = own.leakage != 0.0 ? hann_taper(w, setup.tones) : aligned<float>();
    for (int tone = 0; tone < setup.tones.count(); ++tone) {
        const int k = setup.tones.subcarrier(tone) - w.subcarriers / 2;
        const gr_complex advance(std::polar(1.0, 2 * GR_M_PI * k * own.delay / w.subcarriers));
        if (own.delay != 0) {
            d_advance.push_back(advance);
        }
        if (!window.empty()) {
            d_leakage_probe.push_back(window[tone] * std::conj(advance));
        }
    }
}

void antenna_echoes::take(bodies frame, const sent_data* sent, gr_complex* sample)
{
    const int symbols = d_setup.w.symbols;
    d_sample = sample;
    for (int symbol = 0; symbol < symbols; ++symbol) {
        d_clipping.add(frame[symbol], symbol == 0); // which also brings it into this core's cache
    }
    if (d_data) {
        use = d_data->take(ratio, frame, sent);
        finish_map(mask(symbols, 1));
    } else {
        d_cleaner.take(frame,
                       [this](bodies clean, const mask& kept) { return make_map(clean, kept); });
    }
    is_clipped = is_valid && d_clipping.found();
}

std::vector<neighbour_path> antenna_echoes::heard() const
{
    const neighbour_canceller* own = d_canceller ? &*d_canceller : nullptr;
    own = d_data ? d_data->canceller() : own;
    return own != nullptr && energy > 0 ? own->heard() : std::vector<neighbour_path>{};
}

//! Gives its floor.
double antenna_echoes::make_map(bodies frame, const mask& kept)
{
    for (int symbol = 0; symbol < ratio.rows(); ++symbol) {
        d_setup.tones.divide(ratio[symbol], frame[symbol], symbol);
    }
    return finish_map(kept);
}

double antenna_echoes::finish_map(const mask& kept)
{
    const float total = math::energy(ratio[0], ratio.cells());
    const int cells = ratio.rows() * ratio.columns();
    energy = total;
    is_valid = std::isfinite(total * static_cast<float>(cells));
    if (!is_valid) {
        return floor = 0;
    }
    if (count_of(kept) < ratio.rows()) {
        if (!d_filler) {
            d_filler = std::make_unique<gap_filler>(d_setup.map,
                                                    d_setup.detection,
                                                    target_fit(d_setup.w, d_setup.ue, {}),
                                                    d_setup.remedies.close_targets);
        }
        d_filler->fill(ratio, kept, energy, d_canceller ? &*d_canceller : nullptr);
    } else if (d_canceller) {
        d_canceller->cancel(ratio, energy / cells, kept);
    }
    measure_leakage();
    still = d_clutter.remove(ratio);
    if (d_data) {
        d_shown = d_data->for_map();
        add(d_shown[0], d_shown[0], 1, ratio[0], d_shown.cells());
        undo_delay(d_shown);
    }
    undo_delay(ratio);
    d_setup.map.transform(shown(), power, d_sample);
    return floor = d_setup.alone.noise_floor(power, energy);
}

void antenna_echoes::undo_delay(matrix<gr_complex>& echoes) const
{
    for (int symbol = 0; symbol < echoes.rows() && !d_advance.empty(); ++symbol) {
        multiply(echoes[symbol], echoes[symbol], d_advance.data(), echoes.columns());
    }
}

//! As a cell of a map with Hann's windows, whose noise is then the floor.
void antenna_echoes::measure_leakage()
{
    if (d_leakage_probe.empty()) {
        return;
    }
    const auto window = hann<float>(d_setup.w.pilot_count());
    double weight = 0;
    leakage = 0;
    for (int pilot = 0, m = 0; m < ratio.rows(); ++pilot, m += d_setup.w.pilot_every) {
        leakage += window[pilot] * inner(d_leakage_probe.data(), ratio[m], ratio.columns());
        weight += window[pilot] * window[pilot];
    }
    leakage /= std::sqrt(weight);
}

} // namespace gr::aps_isac::phy
