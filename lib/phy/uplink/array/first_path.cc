// SPDX-License-Identifier: GPL-3.0-or-later
#include "first_path.h"

#include "math/vector_arithmetic.h"
#include "phy/uplink/joint/delay_dictionary.h"

#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr int margin = 2 * oversampling; //!< points on each side of a window
constexpr std::size_t most_paths = 12;
constexpr int sweeps = 3;
constexpr double faintest = 0.02;
constexpr double strong = 0.1;

int points_in(const waveform& w, int taps)
{
    return std::min(oversampling * (taps - 1) + 2 * margin + 1, oversampling * w.subcarriers);
}

} // namespace

first_path::first_path(const waveform& w, int antennas)
    : d_waveform(w),
      d_active_k(w.active_k()),
      d_left(antennas, points_in(w, std::max(w.cp, 1))),
      d_powers(d_left.columns()),
      d_spectrum(static_cast<std::size_t>(oversampling) * w.subcarriers),
      d_delays(d_spectrum.size()),
      d_to_delay(oversampling * w.subcarriers, direction::backward)
{
    d_echo.resize(2 * d_powers.size());
}

//! Writes \p count points from the \p first on.
void first_path::transform(gr_complex* out, const gr_complex* response, int first, int count)
{
    const auto size = static_cast<int>(d_spectrum.size());
    for (int tone = d_tones.first; tone < d_tones.first + d_tones.second; ++tone) {
        const int k = d_active_k[tone];
        d_spectrum[k < 0 ? k + size : k] = response[tone];
    }
    d_to_delay(d_delays.data(), d_spectrum.data());
    for (int i = 0, at = (first % size + size) % size; i < count; ++i) {
        out[i] = d_delays[at] / static_cast<float>(d_tones.second);
        at = at + 1 < size ? at + 1 : 0;
    }
}

void first_path::put(const path& each, float sign)
{
    const gr_complex* echo = &d_echo[d_left.columns() - each.point];
    for (int a = 0; a < d_left.rows(); ++a) {
        add(d_left[a], d_left[a], sign * each.gains[a], echo, d_points);
    }
}

first_path::path first_path::strongest(int first, int end)
{
    std::fill(d_powers.begin() + first, d_powers.begin() + end, 0);
    for (int a = 0; a < d_left.rows(); ++a) {
        add_powers(&d_powers[first], d_left[a] + first, end - first);
    }
    const auto top = std::max_element(d_powers.begin() + first, d_powers.begin() + end);
    path found{ static_cast<int>(top - d_powers.begin()), {}, *top };
    for (int a = 0; a < d_left.rows(); ++a) {
        found.gains[a] = d_left[a][found.point];
    }
    return found;
}

signature first_path::find(const std::vector<const gr_complex*>& responses,
                           std::pair<int, int> tones,
                           int taps,
                           double noise)
{
    const int antennas = d_left.rows();
    if (std::exchange(d_tones, tones) != tones) {
        std::fill(d_spectrum.begin(), d_spectrum.end(), 0);
        const std::vector<gr_complex> flat(d_active_k.size(), 1);
        transform(d_echo.data(), flat.data(), -d_left.columns(), 2 * d_left.columns());
    }
    d_points = std::min(points_in(d_waveform, taps), d_left.columns());
    for (int a = 0; a < antennas; ++a) {
        if (responses[a] != nullptr) {
            transform(d_left[a], responses[a], -margin, d_points);
        } else {
            std::fill_n(d_left[a], d_points, 0);
        }
    }
    const double chance = noise * (antennas + 5 * std::sqrt(antennas) + 8);
    std::vector<path> paths;
    while (paths.size() < most_paths) {
        const path next = strongest(0, d_points);
        if (!paths.empty() && !(next.power > std::max(chance, faintest * paths[0].power))) {
            break;
        }
        put(paths.emplace_back(next), -1);
    }
    for (int sweep = 0; sweep < sweeps && paths.size() > 1; ++sweep) {
        for (path& each : paths) {
            put(each, 1);
            each = strongest(std::max(each.point - 1, 0), std::min(each.point + 2, d_points));
            put(each, -1);
        }
    }
    const path* first = &*std::max_element(
        paths.begin(), paths.end(), [](const auto& a, const auto& b) { return a.power < b.power; });
    const double least = strong * first->power;
    for (const path& each : paths) {
        first = each.power >= least && each.point < first->point ? &each : first;
    }
    // A path between two points has left parts beside it, whose fits would only add noise.
    const int at = first->point;
    for (const path& each : paths) {
        if (std::abs(each.point - at) < oversampling) {
            put(each, 1);
        }
    }
    const path whole = strongest(std::max(at - 1, 0), std::min(at + 2, d_points));
    return { whole.gains.begin(), whole.gains.begin() + antennas };
}

} // namespace gr::aps_isac::phy
