// SPDX-License-Identifier: GPL-3.0-or-later
#include "detector.h"
#include "common/checks.h"
#include "math/order_statistics.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::aps_isac::phy {

namespace {

constexpr std::size_t max_detections = 1024;
constexpr double dynamic_range = 1e-12;
constexpr int floor_samples = 2048;
constexpr double least_censored = 15;
constexpr double misfit = 0.1;
constexpr double hiding = 10;

//! For an index less than one turn outside 0 to size - 1.
int wrap(int index, int size)
{
    if (index < 0) {
        return index + size;
    }
    return index < size ? index : index - size;
}

void require_from_zero(const std::string& key, double value)
{
    require(std::isfinite(value) && value >= 0, key + " must be finite and not negative");
}

bool is_highest(const matrix<float>& power, int row, int column)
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

peak measure(const matrix<float>& power, int row, int column, double floor)
{
    const int rows = power.rows();
    const int columns = power.columns();
    const float* line = power[row];
    const double across =
        vertex(line[wrap(column - 1, columns)], line[column], line[wrap(column + 1, columns)]);
    const double down = vertex(
        power[wrap(row - 1, rows)][column], line[column], power[wrap(row + 1, rows)][column]);
    const int still = rows / 2;
    return {
        row, column, line[column], floor, (row + down - still) / rows, (column + across) / columns
    };
}

} // namespace

detector::detector(int rows, int columns, detector_settings settings)
    : d_settings(std::move(settings)), d_alone{ d_settings.factor, d_settings.scale }
{
    for (const auto& [factor, scale] : d_settings.combined) {
        require(std::isfinite(factor + scale) && factor > 0 && scale >= 0,
                "combined needs a positive factor, and a scale that is not negative");
    }
    require(std::isfinite(d_settings.factor) && d_settings.factor > 0, "factor must be positive");
    require_from_zero("scale", d_settings.scale);
    require_from_zero("shortlist", d_settings.shortlist);
    require_from_zero("ridge", d_settings.ridge);
    within("rank", d_settings.rank, 0, static_cast<int>(d_settings.training.size()));
    const std::array<int, 2> shape = { rows, columns };
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
        const int size = shape[axis];
        for (const auto& cell : d_settings.training) {
            const int offset = within("training", cell[axis], 1 - size, size - 1);
            d_reach[axis] = std::max(d_reach[axis], std::abs(offset));
        }
        for (auto* bound : { &d_settings.sidelobes[axis], &d_settings.smear[axis] }) {
            require(bound->empty() || static_cast<int>(bound->size()) == size,
                    "sidelobes and smear need one value a bin");
            for (const double value : *bound) {
                require_from_zero("sidelobes and smear", value);
            }
            bound->resize(size);
        }
    }
}

void detector::set_looks(int looks)
{
    const auto known = std::min<std::size_t>(looks - 1, d_settings.combined.size());
    const auto [factor, scale] = known > 0 ? d_settings.combined[known - 1] : d_alone;
    d_settings.factor = factor;
    d_settings.scale = scale;
    // The gamma distribution's median, to four digits (Choi, 1994).
    d_median = looks > 1 ? 1 - (1.0 / 3 - 8.0 / 405 / looks) / looks : M_LN2;
}

//! The mean power of the noise in d_sample.
double detector::mean_from_median() const { return median(d_sample) / d_median; }

bool detector::may_hide_others(const std::vector<peak>& found) const
{
    return d_settings.looks_twice && !found.empty() &&
           found[0].power > hiding * d_settings.factor * found[0].floor;
}

void detector::detect(const matrix<float>& power,
                      double energy,
                      double floor,
                      std::vector<peak>& found)
{
    const double least_noise = energy * dynamic_range;
    const double least = d_settings.factor * floor * d_settings.shortlist;
    find_candidates(power, least);

    const std::size_t known = found.size();
    for (auto cell = d_candidates.begin();
         cell != d_candidates.end() && found.size() < max_detections;
         ++cell) {
        double left_over = 0;
        for (std::size_t t = 0; t < known; ++t) {
            left_over += misfit * sidelobes(found[t], *cell);
        }
        const double clearance = std::sqrt(double{ cell->power }) - cell->sidelobes;
        if (clearance <= std::max(left_over, std::sqrt(least)) ||
            clearance * clearance <=
                d_settings.factor * std::max(noise(power, *cell, floor), least_noise)) {
            continue;
        }
        found.push_back(measure(power, cell->row, cell->column, floor));
        for (auto weaker = cell + 1; weaker != d_candidates.end(); ++weaker) {
            weaker->sidelobes += sidelobes(found.back(), *weaker);
        }
    }
}

double detector::noise_floor(const matrix<float>& power, double energy)
{
    const int columns = power.columns();
    const int cells = power.rows() * columns;
    const int step = (cells / floor_samples) | 1;
    d_sample.resize((cells + step - 1) / step);
    auto sample = d_sample.begin();
    for (int row = 0, column = 0; row < power.rows(); ++row, column -= columns) {
        for (const float* line = power[row]; column < columns; column += step) {
            *sample++ = line[column];
        }
    }
    return std::max(mean_from_median(), energy * dynamic_range);
}

void detector::find_candidates(const matrix<float>& power, double least)
{
    d_candidates.clear();
    const auto roughly = static_cast<float>(std::min(0.999 * least, 1e38));
    const float* cells = power[0];
    const int end = power.rows() * power.pitch(); // the zeros between the rows are never above
    for (int cell = 0; (cell = first_above(cells, roughly, cell, end)) < end; ++cell) {
        const int row = cell / power.pitch();
        const int column = cell % power.pitch();
        if (cells[cell] > least && is_highest(power, row, column)) {
            d_candidates.push_back({ row, column, cells[cell], 0 });
        }
    }
    std::sort(d_candidates.begin(), d_candidates.end(), [](const auto& a, const auto& b) {
        return std::tie(b.power, a.row, a.column) < std::tie(a.power, b.row, b.column);
    });
}

double detector::noise(const matrix<float>& power, const candidate& cell, double floor)
{
    const auto& training = d_settings.training;
    const int rows = power.rows();
    const int columns = power.columns();
    d_sample.resize(training.size());
    const bool wraps = cell.row < d_reach[0] || cell.row >= rows - d_reach[0] ||
                       cell.column < d_reach[1] || cell.column >= columns - d_reach[1];
    std::transform(training.begin(), training.end(), d_sample.begin(), [&](const auto& offset) {
        const int row = cell.row + offset[0];
        const int column = cell.column + offset[1];
        return wraps ? power[wrap(row, rows)][wrap(column, columns)] : power[row][column];
    });
    double noise = floor;
    if (d_settings.rank > 0) {
        noise = ranked(d_sample.data(), static_cast<int>(d_sample.size()), d_settings.rank - 1) *
                d_settings.scale;
    } else if (!d_sample.empty()) {
        const double most = std::max(least_censored, d_settings.factor) * mean_from_median();
        noise = mean_up_to(d_sample.data(),
                           static_cast<int>(d_sample.size()),
                           static_cast<float>(std::min(most, 1e38)));
    }
    if (d_settings.ridge == 0) {
        return noise;
    }
    d_sample.resize(rows);
    for (int row = 0; row < rows; ++row) {
        d_sample[row] = power[row][cell.column];
    }
    const double ridge = mean_from_median();
    return ridge > d_settings.ridge * noise ? ridge : noise;
}

double detector::sidelobes(const peak& target, const candidate& cell) const
{
    const auto& [down, across] = d_settings.sidelobes;
    const auto& smear = d_settings.smear;
    const auto rows = static_cast<int>(down.size());
    const int column = wrap(cell.column - target.column, static_cast<int>(across.size()));
    double over_velocity = down[wrap(cell.row - target.row, rows)];
    if (d_settings.notched) {
        const int still = rows / 2;
        over_velocity += down[wrap(still - target.row, rows)] * down[wrap(cell.row - still, rows)];
    }
    return std::sqrt(target.power) * over_velocity *
           (across[column] + smear[0][target.row] * smear[1][column]);
}

} // namespace gr::aps_isac::phy
