// SPDX-License-Identifier: GPL-3.0-or-later
#include "sparse_echoes.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr std::size_t most_echoes = max_refined / 2;
constexpr int most_searches = 40;
constexpr int search_padding = 2;
constexpr double found = 16;
constexpr double telling = 60;
constexpr double beside = 1.5;
constexpr int most_still = 6;
constexpr int most_in_column = 3;
constexpr double least_share = 0.02;
constexpr float most_boost = 6;
constexpr double search_range = 1e-11;

} // namespace

sparse_echoes::sparse_echoes(const waveform& w,
                             const assignment& ue,
                             const sent_cells& cells,
                             int delays,
                             std::vector<float> over_symbols,
                             aligned<float> over_tones,
                             bool frees_still)
    : d_cells(cells),
      d_fit(w, ue, cells),
      d_over_symbols(std::move(over_symbols)),
      d_over_tones(std::move(over_tones)),
      d_boost(d_over_tones),
      d_frees_still(frees_still),
      d_padded(search_padding * w.symbols, search_padding * delays),
      d_profile(d_padded.columns()),
      d_power(static_cast<std::size_t>(d_padded.rows()) * d_padded.columns()),
      d_unpadded(static_cast<std::size_t>(w.symbols) * delays),
      d_to_doppler(d_padded, cells.ratio.columns()),
      d_slow_transform(d_padded.rows(), direction::forward),
      d_to_delay(d_padded.columns(), direction::backward)
{
    const float usual = std::inner_product(d_boost.begin(), d_boost.end(), d_boost.begin(), 0.0F) /
                        std::accumulate(d_boost.begin(), d_boost.end(), 0.0F);
    for (float& each : d_boost) {
        each = std::clamp(usual / std::max(each, 1e-9F), 1.0F, most_boost);
    }
}

data_use sparse_echoes::complete(matrix<gr_complex>& ratio, matrix<gr_complex>& for_map)
{
    d_least_noise = std::max(search_range * energy(d_cells.ratio[0], d_cells.ratio.cells()), 1e-37);
    if (!search(d_frees_still)) {
        search(true);
    }
    const int symbols = ratio.rows();
    const int size = ratio.columns();
    const double in_pilot = d_fit.pilots_rank() / count_of(d_cells.pilots);
    const double over_tones = std::accumulate(d_over_tones.begin(), d_over_tones.end(), 0.0);
    aligned<float> boosted(size);
    std::transform(
        d_boost.begin(), d_boost.end(), d_over_tones.begin(), boosted.begin(), std::multiplies());
    double window = 0;
    double seen = 0;
    for (int m = 0; m < symbols; ++m) {
        const float data =
            std::transform_reduce(boosted.begin(), boosted.end(), d_fit.weights()[m], 0.0F);
        window += d_over_symbols[m] * over_tones;
        seen += d_over_symbols[m] * (data + d_cells.pilots[m] * in_pilot * over_tones);
    }
    const auto tapered = static_cast<float>(window / seen);
    const auto plain = static_cast<float>(1.0 * symbols * count_of(d_cells.used) /
                                          (d_fit.pilots_weight() + d_fit.data_weight()));
    std::transform(d_boost.begin(), d_boost.end(), boosted.begin(), [=](float each) {
        return tapered * each - plain;
    });
    d_fit.write_model(ratio);
    add(ratio[0], ratio[0], plain, d_fit.left()[0], ratio.cells());
    for (int m = 0; m < symbols; ++m) {
        if (d_cells.pilots[m] > 0) {
            scale(for_map[m], d_fit.left()[m], tapered - plain, size);
        } else {
            weigh(for_map[m], d_fit.left()[m], boosted.data(), 1, size);
        }
    }
    return judge();
}

data_use sparse_echoes::judge() const
{
    int confirmed = 0;
    int doubted = 0;
    for (const auto& each : d_fit.echoes()) {
        (each.is_in_data ? confirmed : doubted) +=
            each.explained > telling * d_noise && !d_fit.is_misfit(each) ? 1 : 0;
    }
    const double share = d_fit.data_weight() / (d_fit.data_weight() + d_fit.pilots_weight());
    if ((doubted > 0 && confirmed == 0) || share < least_share) {
        return d_cells.end > d_cells.first ? data_use::drowned : data_use::untold;
    }
    if (d_is_crowded) {
        return data_use::crowded;
    }
    return doubted > 0 ? data_use::doubted : data_use::whole;
}

//! False if much stands still, which needs to be freed.
bool sparse_echoes::search(bool frees_still)
{
    d_fit.start(frees_still);
    bool is_stuck = false;
    for (int round = 0;; ++round) {
        const strongest peak = look();
        d_is_crowded = peak.power > telling * d_noise;
        if (is_stuck || round == most_searches || d_fit.echoes().size() == most_echoes ||
            !(peak.power > found * d_noise)) {
            return true;
        }
        is_stuck = !d_fit.add(peak.doppler, peak.delay, peak.energy, d_noise);
        if (!frees_still && much_stands_still()) {
            return false;
        }
    }
}

//! With the matched filter, in what is left. It also measures the noise.
sparse_echoes::strongest sparse_echoes::look()
{
    const matrix<gr_complex>& left = d_fit.left();
    const int rows = d_padded.rows();
    const int columns = d_padded.columns();
    for (int m = 0; m < rows; ++m) {
        if (m < left.rows()) {
            std::copy_n(left[m], left.columns(), d_padded[m]);
        } else {
            std::fill_n(d_padded[m], left.columns(), 0);
        }
    }
    d_to_doppler();
    const auto energies = d_fit.energies(d_slow_transform, rows);
    for (int row = 0; row < rows; ++row) {
        scale(d_padded[row], d_padded[row], 1 / std::sqrt(energies[row]), left.columns());
        d_to_delay(d_profile.data(), d_padded[row]);
        powers(&d_power[static_cast<std::size_t>(row) * columns], d_profile.data(), columns);
    }
    d_noise = std::max(unpadded_median() / std::log(2.0), d_least_noise);
    blank_ridges();
    const auto size = static_cast<int>(d_power.size());
    const float highest = extremes(d_power.data(), size).second;
    const int top =
        std::min(first_above(d_power.data(), std::nextafter(highest, 0.0F), 0, size), size - 1);
    const int row = top / columns;
    return { 1.0 * (2 * row > rows ? row - rows : row) / rows,
             1.0 * (top % columns) / columns,
             highest,
             energies[row] };
}

//! Of the cells that a map without padding would have. The others tell little more of the noise.
float sparse_echoes::unpadded_median()
{
    const rows_at<const float> power{ d_power.data(), d_padded.columns() };
    auto next = d_unpadded.begin();
    for (int row = 0; row < d_padded.rows(); row += search_padding) {
        for (int column = 0; column < d_padded.columns(); column += search_padding) {
            *next++ = power[row][column];
        }
    }
    return median(d_unpadded);
}

int sparse_echoes::echoes_beside(double delay, bool still_ones) const
{
    const auto& echoes = d_fit.echoes();
    return static_cast<int>(std::count_if(echoes.begin(), echoes.end(), [&](const auto& each) {
        return std::abs(wrapped(each.delay - delay)) * d_cells.ratio.columns() < beside &&
               (!still_ones || std::abs(each.doppler) * d_cells.ratio.rows() < 0.5);
    }));
}

//! Phase noise fills a range at all velocities, and no number of echoes would fit that.
void sparse_echoes::blank_ridges()
{
    const int columns = d_padded.columns();
    const rows_at<float> power{ d_power.data(), columns };
    std::vector<float> values(d_padded.rows());
    for (int column = 0; column < columns && d_fit.echoes().size() >= most_in_column; ++column) {
        if (echoes_beside(1.0 * column / columns, false) < most_in_column) {
            continue;
        }
        for (int row = 0; row < d_padded.rows(); ++row) {
            values[row] = power[row][column];
        }
        const bool is_ridge = values[argmax(values)] < found * median(values) / std::log(2.0);
        for (int row = 0; row < d_padded.rows() && is_ridge; ++row) {
            power[row][column] = 0;
        }
    }
}

bool sparse_echoes::much_stands_still() const
{
    int count = 0;
    for (const auto& each : d_fit.echoes()) {
        if (std::abs(each.doppler) * d_cells.ratio.rows() < 0.5 &&
            (++count > most_still || echoes_beside(each.delay, true) > 1)) {
            return true;
        }
    }
    return d_fit.wobbles();
}

} // namespace gr::aps_isac::phy
