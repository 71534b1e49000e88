// SPDX-License-Identifier: GPL-3.0-or-later
#include "detector.h"
#include "require.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::aps_isac::dsp {

namespace {

constexpr double speed_of_light = 299792458.0;
constexpr std::size_t max_detections = 1024;
constexpr double dynamic_range = 1e-12;
constexpr double cfar_shortlist = 0.25;
constexpr std::size_t floor_samples = 2048;
constexpr double least_censored = 15;

//! For an index less than one turn outside 0 to size - 1.
int wrap(int index, int size)
{
    if (index < 0) {
        return index + size;
    }
    return index < size ? index : index - size;
}

//! The mean power of the noise in \p cells, which it reorders.
double mean_from_median(std::vector<float>& cells)
{
    const auto middle = cells.begin() + static_cast<std::ptrdiff_t>(cells.size() / 2);
    std::nth_element(cells.begin(), middle, cells.end());
    return *middle / std::log(2.0);
}

bool is_highest(const grid<float>& power, int row, int column)
{
    for (int down = -1; down <= 1; ++down) {
        const float* line = power[wrap(row + down, power.rows())];
        for (int across = -1; across <= 1; ++across) {
            if (line[wrap(column + across, power.columns())] > power[row][column]) {
                return false;
            }
        }
    }
    return true;
}

//! The offset of a parabola's top, through the logarithms of a peak and its neighbours.
double vertex(double before, double height, double after)
{
    before = std::log(std::max(before / height, dynamic_range));
    after = std::log(std::max(after / height, dynamic_range));
    return before + after < 0 ? 0.5 * (before - after) / (before + after) : 0;
}

} // namespace

detector::detector(const waveform& w, int rows, int columns, detector_settings settings)
    : d_settings(std::move(settings)),
      d_range_span_m(speed_of_light * w.subcarriers / (2 * w.sample_rate_hz * w.stride())),
      d_velocity_span_mps(speed_of_light * w.sample_rate_hz /
                          (2 * w.carrier_hz * w.symbol_samples()))
{
    require(d_settings.factor > 0, "factor must be positive");
    const std::array<int, 2> shape = { rows, columns };
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
        const int size = shape[axis];
        for (const auto& cell : d_settings.training) {
            within("training", cell[axis], 1 - size, size - 1);
        }
        for (auto* bound : { &d_settings.sidelobes[axis], &d_settings.smear[axis] }) {
            require(bound->empty() || static_cast<int>(bound->size()) == size,
                    "sidelobes and smear need one value a bin");
            bound->resize(size);
        }
    }
    d_sample.reserve(std::max(2 * floor_samples, d_settings.training.size()));
    d_peaks.reserve(max_detections);
}

const detections& detector::detect(const grid<float>& power)
{
    d_found.range_m.clear();
    d_found.velocity_mps.clear();
    d_found.snr_db.clear();

    const auto& cells = power.cells();
    float total = 0;
    volk_32f_accumulator_s32f(&total, cells.data(), cells.size());
    d_found.valid = std::isfinite(total);
    if (!d_found.valid) {
        return d_found;
    }

    const double least_noise = *std::max_element(cells.begin(), cells.end()) * dynamic_range;
    const double floor = std::max(noise_floor(power), least_noise);
    const bool is_cfar = !d_settings.training.empty();
    find_peaks(power, d_settings.factor * floor * (is_cfar ? cfar_shortlist : 1));

    for (std::size_t i = 0; i < d_peaks.size() && d_found.range_m.size() < max_detections; ++i) {
        const peak& candidate = d_peaks[i];
        const double clearance = std::sqrt(double{ candidate.power }) - candidate.sidelobes;
        if (clearance <= 0) {
            continue;
        }
        const double noise = std::max(is_cfar ? local_noise(power, candidate) : floor, least_noise);
        if (clearance * clearance > d_settings.factor * noise) {
            add_sidelobes(power, i);
            measure(power, candidate, floor);
        }
    }
    return d_found;
}

double detector::noise_floor(const grid<float>& power)
{
    const auto& cells = power.cells();
    d_sample.clear();
    for (std::size_t i = 0; i < cells.size(); i += (cells.size() / floor_samples) | 1U) {
        d_sample.push_back(cells[i]);
    }
    return mean_from_median(d_sample);
}

void detector::find_peaks(const grid<float>& power, double least)
{
    d_peaks.clear();
    for (int row = 0; row < power.rows(); ++row) {
        for (int column = 0; column < power.columns(); ++column) {
            if (power[row][column] > least && is_highest(power, row, column)) {
                d_peaks.push_back({ row, column, power[row][column], 0 });
            }
        }
    }
    std::sort(d_peaks.begin(), d_peaks.end(), [](const peak& a, const peak& b) {
        return std::tie(b.power, a.row, a.column) < std::tie(a.power, b.row, b.column);
    });
}

double detector::local_noise(const grid<float>& power, const peak& candidate)
{
    d_sample.clear();
    for (const auto& [down, across] : d_settings.training) {
        const int row = wrap(candidate.row + down, power.rows());
        d_sample.push_back(power[row][wrap(candidate.column + across, power.columns())]);
    }
    const double most = std::max(least_censored, d_settings.factor) * mean_from_median(d_sample);
    double sum = 0;
    int count = 0;
    for (const float cell : d_sample) {
        if (cell <= most) {
            sum += cell;
            ++count;
        }
    }
    return sum / count;
}

void detector::add_sidelobes(const grid<float>& power, std::size_t index)
{
    const peak& target = d_peaks[index];
    const int rows = power.rows();
    const int columns = power.columns();
    const auto& [sidelobes, smear] = std::tie(d_settings.sidelobes, d_settings.smear);
    const double amplitude = std::sqrt(double{ target.power });
    for (std::size_t i = index + 1; i < d_peaks.size(); ++i) {
        const int down = wrap(d_peaks[i].row - target.row, rows);
        const int across = wrap(d_peaks[i].column - target.column, columns);
        d_peaks[i].sidelobes += amplitude * sidelobes[0][down] *
                                (sidelobes[1][across] + smear[0][target.row] * smear[1][across]);
    }
}

void detector::measure(const grid<float>& power, const peak& target, double floor)
{
    const int rows = power.rows();
    const int columns = power.columns();
    const float* line = power[target.row];
    const double column = target.column + vertex(line[wrap(target.column - 1, columns)],
                                                 target.power,
                                                 line[wrap(target.column + 1, columns)]);
    const double row = target.row + vertex(power[wrap(target.row - 1, rows)][target.column],
                                           target.power,
                                           power[wrap(target.row + 1, rows)][target.column]);
    const int still = rows / 2;
    const double turns = (row - still) / rows;
    d_found.range_m.push_back(column / columns * d_range_span_m);
    d_found.velocity_mps.push_back((turns - std::floor(turns + 0.5)) * d_velocity_span_mps);
    d_found.snr_db.push_back(10 * std::log10(target.power / floor));
}

} // namespace gr::aps_isac::dsp
