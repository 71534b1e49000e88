// SPDX-License-Identifier: GPL-3.0-or-later
#include "ue_status.h"

#include <algorithm>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr double first_path_fraction = 0.01;
constexpr double spill_fraction = 0.01;
//! What lies this many times over the noise at one delay is a path.
constexpr double detectable = 8;
//! A path on a window's edge may be learned this many points beside it.
constexpr int edge_points = 2;

//! At a UE's points, with 0 where the sample around has nothing detectable.
std::vector<double> paths_of(const lmmse_filter& known, const std::vector<double>& power, int ue)
{
    std::vector<double> own;
    known.dictionary->each_point(ue,
                                 [&](int point, int /*offset*/) { own.push_back(power[point]); });
    const double least = detectable * known.noise / known.dictionary->tone_count();
    const auto size = static_cast<int>(own.size());
    std::vector<double> paths(size);
    for (int i = 0; i < size; ++i) {
        const auto first = own.begin() + std::max(i - oversampling / 2, 0);
        const auto end = own.begin() + std::min(i + oversampling / 2 + 1, size);
        paths[i] = std::accumulate(first, end, 0.0) > least ? own[i] : 0;
    }
    return paths;
}

} // namespace

delay_statistics
measure_delays(const lmmse_filter& known, const std::vector<double>& power, int ue, double spill_db)
{
    const delay_dictionary& own = *known.dictionary;
    const auto paths = paths_of(known, power, ue);
    const double total = std::accumulate(paths.begin(), paths.end(), 0.0);
    delay_statistics found;
    if (!(total > 0)) {
        return found;
    }
    const double may_spill = std::pow(10, spill_db / 10);
    double before = 0;
    double outside = 0;
    double mean = 0;
    double square = 0;
    int offset = own.regions[ue].first_offset;
    for (const double path : paths) {
        const double fraction = path / total;
        const double delay = static_cast<double>(offset) / oversampling;
        before += fraction;
        mean += fraction * delay;
        square += fraction * delay * delay;
        if (before >= first_path_fraction && std::isnan(found.timing_offset)) {
            found.timing_offset = delay;
        }
        if (1 - before <= may_spill && std::isnan(found.taps_needed)) {
            found.taps_needed =
                std::max(1.0, std::ceil(delay - 1.0 * edge_points / oversampling) + 1);
        }
        if (offset < -edge_points || offset > oversampling * (own.ues[ue].taps - 1) + edge_points) {
            outside += fraction;
        }
        ++offset;
    }
    found.delay_spread_s = std::sqrt(std::max(square - mean * mean, 0.0)) / own.w.sample_rate_hz;
    found.spills = outside > spill_fraction;
    return found;
}

} // namespace gr::aps_isac::phy
