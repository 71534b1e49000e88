// SPDX-License-Identifier: GPL-3.0-or-later
#include "radar_chain.h"
#include "common/checks.h"
#include "math/wrap.h"
#include "phy/radar/echoes/keystone.h"

#include <algorithm>
#include <limits>

namespace gr::aps_isac::phy {

namespace {

//! Of the pilots' span, by which a fit may lie beyond it.
constexpr double beyond_span = 0.1;

template <typename... Arguments>
std::deque<radar_setup> setups_for(int lanes, const Arguments&... arguments)
{
    std::deque<radar_setup> made;
    for (int lane = 0; lane < lanes; ++lane) {
        made.emplace_back(arguments...);
    }
    return made;
}

std::deque<antenna_echoes> each_of(const antenna_array& antennas,
                                   std::deque<radar_setup>& setups,
                                   const interference_settings& all)
{
    const auto count = static_cast<int>(antennas.size());
    const std::ptrdiff_t size = all.background.empty() ? 0 : setups[0].w.subcarriers;
    require(static_cast<std::ptrdiff_t>(all.background.size()) == count * size,
            "background needs one finite value a subcarrier, for each antenna");
    std::deque<antenna_echoes> made;
    interference_settings own = all;
    for (int a = 0; a < count; ++a) {
        const auto first = all.background.begin() + a * size;
        own.background.assign(first, first + size);
        made.emplace_back(setups[a % setups.size()], own, antennas[a]);
    }
    return made;
}

} // namespace

radar_chain::radar_chain(const waveform& w,
                         const assignment& ue,
                         const map_settings& map,
                         const detector_settings& detection,
                         const interference_settings& interference,
                         const cleaning& remedies,
                         const antenna_array& antennas)
    : d_team(checked_count(antennas)),
      d_setups(setups_for(d_team.lanes(), w, ue, map, detection, remedies)),
      d_setup(d_setups[0]),
      d_antennas(each_of(antennas, d_setups, interference)),
      d_search(
          d_setup.map, detection, target_fit(w, ue, d_antennas[0].mean()), remedies.close_targets),
      d_walk(remedies.range_walk ? walk_per_doppler(w, d_setup.tones) : 0)
{
    if (antennas.size() > 1) {
        d_array.emplace(d_setup, antennas);
        d_found.has_angles = true;
    }
}

void radar_chain::take(const std::vector<bodies>& antennas, const sent_data* sent, bool in_haste)
{
    d_team.run(in_haste, [&](int a) {
        d_antennas[a].take(antennas[a], sent, d_array ? d_array->sample_of(a) : nullptr);
    });
    antenna_echoes* first = nullptr; // that hears anything, or else that is valid
    d_found.clipped = false;
    d_found.use = data_use::whole;
    for (antenna_echoes& each : d_antennas) {
        first = each.is_valid && (first == nullptr || first->energy == 0) ? &each : first;
        d_found.clipped |= each.is_clipped;
        d_found.use = std::max(d_found.use, each.use);
    }
    d_found.valid = first != nullptr;
    d_quality = (first != nullptr ? *first : d_antennas[0]).signal_quality();
    d_targets.clear();
    d_found.neighbours.clear();
    matrix<float>& power = d_array ? d_array->power : d_antennas[0].power;
    if (first == nullptr) {
        std::fill(power[0], power[power.rows()], std::numeric_limits<float>::quiet_NaN());
        report();
        return;
    }
    d_found.neighbours = first->heard();
    for (neighbour_path& each : d_found.neighbours) {
        each.snr *= d_setup.map.gain() / d_setup.w.symbols / d_setup.tones.count();
    }
    d_quality.noise_db = decibels(first->floor);
    d_quality.cancellation_db = decibels(first->still) - d_quality.noise_db;
    if (d_array) {
        d_array->join(d_antennas, d_setup.map);
        detector& own = d_search.own_detector();
        own.set_looks(d_array->looks());
        search(d_array->ratio, power, d_array->energy, own.noise_floor(power, d_array->energy));
    } else {
        search(first->ratio, power, first->energy, first->floor);
    }
    report();
}

//! It searches again where a target walks, and keeps that if it sharpens the target's peak.
void radar_chain::search(matrix<gr_complex>& ratio,
                         matrix<float>& power,
                         double energy,
                         double floor)
{
    d_targets = d_search.find(ratio, power, energy, floor, !d_array && !d_setup.w.has_data());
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
    for (int first = 0; first < ratio.rows(); first += d_setup.w.symbols) {
        keystone(ratio.from(first), d_setup.w, d_setup.tones);
    }
    matrix<float> sharper = power;
    d_setup.map.transform(ratio, sharper);
    const auto& again = d_search.find(
        ratio, sharper, energy, d_search.own_detector().noise_floor(sharper, energy), !d_array);
    if (strongest_walking(again, least_walk / 2) > before) {
        d_targets = again;
        power = sharper;
    }
}

void radar_chain::report()
{
    const waveform& w = d_setup.w;
    // On the pilots alone, what was too weak to be fitted is there at every one of its copies.
    const double span = is_on_pilots(d_found.use) ? (1 + beyond_span) / 2 / w.pilot_every : 1;
    std::vector<std::array<double, 4>> rows;
    for (const peak& each : d_targets) {
        const double doppler = wrapped(each.doppler);
        if (std::abs(doppler) > span) {
            continue;
        }
        for (const arrival& wave :
             d_array ? d_array->arrivals(each) : std::vector<arrival>{ { NAN, 1 } }) {
            rows.push_back({ each.delay * w.unambiguous_range_m(),
                             doppler * 2 * w.max_velocity_mps(),
                             10 * std::log10(each.power * wave.share / each.floor),
                             wave.angle_deg });
        }
    }
    if (rows.size() > d_targets.size()) {
        std::stable_sort(
            rows.begin(), rows.end(), [](const auto& a, const auto& b) { return a[2] > b[2]; });
    }
    const std::array columns{
        &d_found.range_m, &d_found.velocity_mps, &d_found.snr_db, &d_found.angle_deg
    };
    for (std::size_t n = 0; n < columns.size(); ++n) {
        columns[n]->resize(rows.size());
        std::transform(
            rows.begin(), rows.end(), columns[n]->begin(), [=](const auto& row) { return row[n]; });
    }
}

std::vector<std::string> radar_chain::warnings(std::int64_t frame)
{
    return d_array ? d_array->warnings(frame) : std::vector<std::string>{};
}

} // namespace gr::aps_isac::phy
