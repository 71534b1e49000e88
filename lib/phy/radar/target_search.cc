// SPDX-License-Identifier: GPL-3.0-or-later
#include "target_search.h"

#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/antennas/direction_finder.h"

namespace gr::aps_isac::phy {

namespace {

//! In energy: a weaker peak beside a target cannot be its other half.
constexpr double comparable = 0.1;

close_targets::path place_of(const peak& each) { return { each.doppler, each.delay }; }

} // namespace

void strongest_first(std::vector<peak>& peaks)
{
    std::stable_sort(
        peaks.begin(), peaks.end(), [](const peak& a, const peak& b) { return a.power > b.power; });
}

target_search::target_search(range_velocity_map& map,
                             const detector_settings& settings,
                             target_fit fit,
                             bool splits)
    : d_map(map),
      d_detector(map.rows(), map.columns(), settings),
      d_fit(std::move(fit)),
      d_splits(splits),
      d_slow(2, symbols()),
      d_fast(2, static_cast<int>(d_fit.tone_weights().size()))
{
}

const std::vector<peak>& target_search::find(const matrix<gr_complex>& ratio,
                                             const matrix<float>& power,
                                             double energy,
                                             double floor,
                                             bool is_mapped)
{
    d_peaks.clear();
    d_detector.detect(power, energy, floor, d_peaks);
    refine(ratio, d_peaks);
    if (d_peaks.size() >= max_refined || !d_detector.may_hide_others(d_peaks)) {
        return d_targets;
    }
    map_what_is_left(ratio, is_mapped);
    const auto known = static_cast<std::ptrdiff_t>(d_targets.size());
    d_detector.detect(
        d_left_power, energy, d_detector.noise_floor(d_left_power, energy), d_targets);
    if (d_targets.begin() + known != d_targets.end()) {
        d_peaks.insert(d_peaks.end(), d_targets.begin() + known, d_targets.end());
        strongest_first(d_peaks);
        refine(ratio, d_peaks);
    }
    return d_targets;
}

void target_search::map_what_is_left(const matrix<gr_complex>& ratio, bool is_mapped)
{
    d_left_power.make_room(d_map.rows(), d_map.columns());
    if (!is_mapped) {
        d_left = ratio;
        subtract(d_left);
        d_map.transform(d_left, d_left_power);
        return;
    }
    d_fit.each_echo(d_replaced, [this](auto... echo) { d_map.list_echo(echo...); });
    for (const auto& each : d_paths) {
        shape(each);
        d_map.list_echo(gr_complex(each.gains[0]), d_slow[0], d_fast[0]);
    }
    d_map.transform_without_listed(d_left_power);
}

void target_search::shape(const close_targets::path& each)
{
    d_fit.write_over_symbols(d_slow[0], d_slow[1], each.doppler);
    d_fit.write_over_tones(d_fast[0], d_fast[1], each.doppler, each.delay);
}

void target_search::refine(const matrix<gr_complex>& ratio, std::vector<peak>& peaks)
{
    d_fit.refine(ratio, peaks);
    d_tried.reset();
    d_replaced.reset();
    d_paths.clear();
    d_targets.clear();
    const int count = std::min(static_cast<int>(peaks.size()), max_refined);
    for (int target = 0; target < count && d_splits; ++target) {
        if (!d_tried[target] && is_suspect(peaks, target, count)) {
            split(ratio, peaks, target, count);
        }
    }
    for (std::size_t target = 0; target < peaks.size(); ++target) {
        if (target >= max_refined || !d_replaced[target]) {
            d_targets.push_back(peaks[target]);
            if (target < max_refined && ratio.rows() > symbols()) {
                d_targets.back().gains = d_fit.gains_of(static_cast<int>(target));
            }
        }
    }
    if (!d_paths.empty()) {
        strongest_first(d_targets);
    }
}

//! Whether one path fits it badly, or it has a like one beside it.
bool target_search::is_suspect(const std::vector<peak>& peaks, int target, int count)
{
    const double least = close_targets::significant * peaks[target].floor;
    const double energy = d_fit.energy_of(target);
    if (!(energy > 4 * least)) {
        return false;
    }
    for (int other = 0; other < count; ++other) {
        if (other != target && d_fit.energy_of(other) > comparable * energy &&
            cells_apart(d_fit, place_of(peaks[target]), place_of(peaks[other])) <
                close_targets::beside) {
            return true;
        }
    }
    return d_fit.misfit_of(target) > std::max(least, close_targets::least_share * energy) / 2;
}

void target_search::split(const matrix<gr_complex>& ratio,
                          const std::vector<peak>& peaks,
                          int first,
                          int count)
{
    std::bitset<max_refined> members;
    std::vector<close_targets::path> places;
    double floor = 0;
    for (int other = 0; other < count; ++other) {
        const auto place = place_of(peaks[other]);
        if (!d_tried[other] &&
            cells_apart(d_fit, place_of(peaks[first]), place) < close_targets::reach) {
            floor = places.empty() ? peaks[other].floor : floor;
            members.set(other);
            places.push_back(place);
        }
    }
    if (places.empty() || static_cast<int>(places.size()) > 2 * close_targets::most_paths) {
        return;
    }
    d_tried |= members;
    d_left = ratio;
    subtract(d_left, d_replaced | members);
    const auto found = resolve(d_fit, d_left, places, floor);
    if (found.empty() || (found.size() == 1 && places.size() == 1)) {
        return;
    }
    d_replaced |= members;
    for (const auto& each : found) {
        d_paths.push_back(each);
        d_targets.push_back(as_peak(each, floor));
    }
}

void target_search::subtract(matrix<gr_complex>& ratio, const std::bitset<max_refined>& spared)
{
    d_fit.subtract(ratio, spared);
    for (const auto& each : d_paths) {
        shape(each);
        for (int m = 0; m < ratio.rows(); ++m) {
            const gr_complex gain =
                gr_complex(each.gains[m / symbols()]) * d_slow[0][m % symbols()];
            add(ratio[m], ratio[m], -gain, d_fast[0], ratio.columns());
        }
    }
}

peak target_search::as_peak(const close_targets::path& each, double floor) const
{
    const auto bin = [](double turns, int size, int offset) {
        return static_cast<int>((std::lround(wrapped(turns) * size) + size + offset) % size);
    };
    return { bin(each.doppler, d_map.rows(), d_map.rows() / 2),
             bin(each.delay, d_map.columns(), 0),
             energy_of(each.gains) * d_map.gain(),
             floor,
             each.doppler,
             each.delay,
             each.gains };
}

} // namespace gr::aps_isac::phy
