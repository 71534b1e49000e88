// SPDX-License-Identifier: GPL-3.0-or-later
#include "radar_chain.h"
#include "common/checks.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/radar/echoes/keystone.h"
#include "phy/waveform/assignment_checks.h"

#include <algorithm>
#include <limits>

namespace gr::aps_isac::phy {

//! Of the pilots' span, by which a fit may lie beyond it.
constexpr double edge = 0.1;

radar_chain::radar_chain(const waveform& w,
                         const assignment& ue,
                         const map_settings& map,
                         const detector_settings& detection,
                         const interference_settings& interference,
                         const cleaning& remedies)
    : d_waveform(w),
      d_cleaner(w.pilots_alone(),
                remedies,
                &ue,
                !interference.remove_mean && interference.background.empty()),
      d_tones(w, ue, w.symbols),
      d_clipping(w.subcarriers),
      d_map(w, d_tones, map),
      d_clutter(w, d_tones, d_map.velocity_taper(), interference, remedies.drift),
      d_search(d_map, detection, target_fit(w, ue, d_clutter.mean()), remedies.close_targets),
      d_make_filler([this, ue, detection, splits = remedies.close_targets] {
          d_filler = std::make_unique<gap_filler>(
              d_map, detection, target_fit(d_waveform, ue, {}), splits);
      }),
      d_walk(remedies.range_walk ? walk_per_doppler(w, d_tones) : 0),
      d_ratio(w.symbols, d_tones.count()),
      d_power(d_map.rows(), d_map.columns())
{
    for (const int cover : interference.neighbours) {
        within("neighbours", cover, 0, max_cover);
    }
    if (w.has_data()) {
        d_data = std::make_unique<data_echoes>(
            w, ue, d_cleaner, d_map, interference, remedies.phase_noise || remedies.drift);
    } else if (w.shares_band() && !interference.neighbours.empty()) {
        d_canceller.emplace(w, d_tones, ue.cover, interference.neighbours);
    }
}

void radar_chain::take(bodies frame, const sent_data* sent)
{
    for (int symbol = 0; symbol < d_waveform.symbols; ++symbol) {
        d_clipping.add(frame[symbol], symbol == 0); // which also brings it into this core's cache
    }
    if (d_data) {
        d_found.use = d_data->take(d_ratio, frame, sent);
        finish_map(mask(d_waveform.symbols, 1));
    } else {
        d_cleaner.take(frame,
                       [this](bodies clean, const mask& kept) { return make_map(clean, kept); });
    }
    d_found.clipped = d_found.valid && d_clipping.found();
    d_quality = d_cleaner.found();
    d_targets.clear();
    if (d_found.valid) {
        d_quality.noise_db = decibels(d_floor);
        d_quality.cancellation_db = decibels(d_still) - d_quality.noise_db;
        d_targets = d_search.find(d_ratio, d_power, d_energy, d_floor);
        refocus();
    } else {
        std::fill(d_power[0], d_power[d_power.rows()], std::numeric_limits<float>::quiet_NaN());
    }
    d_found.range_m.clear();
    d_found.velocity_mps.clear();
    d_found.snr_db.clear();
    // On the pilots alone, what was too weak to be fitted is there at every one of its copies.
    const double span = is_on_pilots(d_found.use) ? (1 + edge) / 2 / d_waveform.pilot_every : 1;
    for (const peak& each : d_targets) {
        if (std::abs(wrapped(each.doppler)) > span) {
            continue;
        }
        d_found.range_m.push_back(each.delay * d_waveform.unambiguous_range_m());
        d_found.velocity_mps.push_back(wrapped(each.doppler) * 2 * d_waveform.max_velocity_mps());
        d_found.snr_db.push_back(10 * std::log10(each.power / each.floor));
    }
}

//! Gives its floor.
double radar_chain::make_map(bodies frame, const mask& kept)
{
    for (int symbol = 0; symbol < d_waveform.symbols; ++symbol) {
        d_tones.divide(d_ratio[symbol], frame[symbol], symbol);
    }
    return finish_map(kept);
}

double radar_chain::finish_map(const mask& kept)
{
    const float total = energy(d_ratio[0], d_ratio.cells());
    const int cells = d_ratio.rows() * d_ratio.columns();
    d_energy = total;
    d_found.valid = std::isfinite(total * static_cast<float>(cells));
    if (!d_found.valid) {
        return 0;
    }
    if (count_of(kept) < d_waveform.symbols) {
        if (!d_filler) {
            d_make_filler();
        }
        d_filler->fill(d_ratio, kept, d_energy, d_canceller ? &*d_canceller : nullptr);
    } else if (d_canceller) {
        d_canceller->cancel(d_ratio, d_energy / cells, kept);
    }
    d_still = d_clutter.remove(d_ratio);
    if (d_data) {
        matrix<gr_complex> both = d_data->for_map();
        add(both[0], both[0], 1, d_ratio[0], both.cells());
        d_map.transform(both, d_power);
    } else {
        d_map.transform(d_ratio, d_power);
    }
    return d_floor = d_search.own_detector().noise_floor(d_power, d_energy);
}

//! Searches again where a target walks, if undoing that sharpens its peak.
void radar_chain::refocus()
{
    const auto strongest_walking = [&](const std::vector<peak>& targets, double least) {
        const auto found = std::find_if(targets.begin(), targets.end(), [&](const peak& each) {
            return std::abs(wrapped(each.doppler)) * d_walk > least;
        });
        return found == targets.end() ? 0 : found->power;
    };
    const double before = strongest_walking(d_targets, least_walk);
    if (before == 0) {
        return;
    }
    keystone(d_ratio, d_waveform, d_tones);
    matrix<float> power = d_power;
    d_map.transform(d_ratio, power);
    const auto& again = d_search.find(
        d_ratio, power, d_energy, d_search.own_detector().noise_floor(power, d_energy));
    if (strongest_walking(again, least_walk / 2) > before) {
        d_targets = again;
        d_power = power;
    }
}

} // namespace gr::aps_isac::phy
