// SPDX-License-Identifier: GPL-3.0-or-later
#include "range_velocity_map.h"
#include "common/checks.h"
#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/tapers.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr int max_padding = 16;
constexpr int max_map_cells = 1 << 25;
constexpr int most_listed = 16; //!< echoes, which are then subtracted together

std::vector<float> or_equal_weights(const std::vector<float>& taper, int size, int sharing)
{
    return taper.empty() ? std::vector<float>(size, static_cast<float>(1 / std::sqrt(sharing)))
                         : taper;
}

} // namespace

int range_bins(const waveform& w, const map_settings& settings)
{
    const auto fits = [](const std::vector<float>& taper, int size) {
        const auto is_finite = [](float weight) { return std::isfinite(weight); };
        return taper.empty() || (static_cast<int>(taper.size()) == size &&
                                 std::all_of(taper.begin(), taper.end(), is_finite));
    };
    require(fits(settings.range_taper, w.subcarriers),
            "range_taper needs one finite weight a subcarrier");
    require(fits(settings.velocity_taper, w.symbols),
            "velocity_taper needs one finite weight a symbol");
    const int columns =
        w.subcarriers / w.slots * within("range_padding", settings.range_padding, 1, max_padding);
    const std::int64_t padding =
        within("velocity_padding", settings.velocity_padding, 1, max_padding);
    within("the map's cells", padding * w.symbols * columns, 1, max_map_cells);
    return columns;
}

aligned<float> hann_taper(const waveform& w, const echo_matrix& own)
{
    auto weights = own.pick(std::vector<float>(w.subcarriers, 1));
    const auto window = hann<float>(own.count());
    std::transform(
        weights.begin(), weights.end(), window.begin(), weights.begin(), std::multiplies());
    const double power = std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
    for (float& weight : weights) {
        weight /= static_cast<float>(std::sqrt(power));
    }
    return weights;
}

range_velocity_map::range_velocity_map(const waveform& w,
                                       const echo_matrix& own,
                                       const map_settings& settings)
    : d_velocity_taper(or_equal_weights(settings.velocity_taper, w.symbols, w.symbols)),
      d_range_taper(own.pick(
          or_equal_weights(settings.range_taper, w.subcarriers, w.active_count() / w.slots))),
      d_padded(w.symbols * settings.velocity_padding, range_bins(w, settings)),
      d_cells(d_padded),
      d_to_velocity(d_padded, own.count()),
      d_to_range(columns(), direction::backward),
      d_one_to_velocity(rows(), direction::forward),
      d_by_velocity(rows(), most_listed),
      d_by_range(most_listed, columns()),
      d_work(2, std::max(rows(), columns()))
{
}

double range_velocity_map::gain() const
{
    const auto sum = [](const auto& taper) {
        return std::accumulate(taper.begin(), taper.end(), 0.0);
    };
    return std::pow(sum(d_velocity_taper) * sum(d_range_taper), 2);
}

void range_velocity_map::transform(const matrix<gr_complex>& ratio,
                                   matrix<float>& power,
                                   gr_complex* sample)
{
    const auto symbols = static_cast<int>(d_velocity_taper.size());
    const int step = sample_step();
    for (int first = 0; first < ratio.rows(); first += symbols) {
        for (int symbol = 0; symbol < symbols; ++symbol) {
            weigh(d_padded[symbol],
                  ratio[first + symbol],
                  d_range_taper.data(),
                  d_velocity_taper[symbol],
                  ratio.columns());
        }
        std::fill(d_padded[symbols], d_padded[rows()], 0);
        d_to_velocity();
        for (int row = 0, column = 0; row < rows(); ++row, column -= columns()) {
            gr_complex* profile = d_cells[row];
            d_to_range(profile, d_padded[row]);
            float* line = power[centred(row)];
            if (first == 0) {
                powers(line, profile, columns());
            } else {
                add_powers(line, profile, columns());
            }
            for (; sample != nullptr && first == 0 && column < columns(); column += step) {
                *sample++ = profile[column];
            }
        }
    }
}

void range_velocity_map::list_echo(gr_complex gain, const gr_complex* slow, const gr_complex* fast)
{
    if (d_listed == most_listed) {
        subtract_listed();
    }
    gr_complex* in = d_work[0];
    const auto symbols = static_cast<int>(d_velocity_taper.size());
    const auto tones = static_cast<int>(d_range_taper.size());
    weigh(in, fast, d_range_taper.data(), 1, tones);
    std::fill(in + tones, in + columns(), 0);
    d_to_range(d_by_range[d_listed], in);
    weigh(in, slow, d_velocity_taper.data(), 1, symbols);
    std::fill(in + symbols, in + rows(), 0);
    d_one_to_velocity(d_work[1], in);
    for (int row = 0; row < rows(); ++row) {
        d_by_velocity[row][d_listed] = -gain * d_work[1][row];
    }
    ++d_listed;
}

void range_velocity_map::subtract_listed()
{
    add_product(
        d_cells, d_by_velocity, d_by_range, { rows(), std::exchange(d_listed, 0), columns() });
}

void range_velocity_map::transform_without_listed(matrix<float>& power)
{
    subtract_listed();
    for (int row = 0; row < rows(); ++row) {
        powers(power[centred(row)], d_cells[row], columns());
    }
}

} // namespace gr::aps_isac::phy
