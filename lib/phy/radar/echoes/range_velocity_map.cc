// SPDX-License-Identifier: GPL-3.0-or-later
#include "range_velocity_map.h"
#include "common/checks.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/tapers.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr int max_padding = 16;
constexpr int max_map_cells = 1 << 25;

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
      d_profile(columns()),
      d_to_velocity(d_padded, own.count()),
      d_to_range(columns(), direction::backward)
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
            d_to_range(d_profile.data(), d_padded[row]);
            const int centred = row + rows() / 2;
            float* line = power[centred < rows() ? centred : centred - rows()];
            if (first == 0) {
                powers(line, d_profile.data(), columns());
            } else {
                add_powers(line, d_profile.data(), columns());
            }
            for (; sample != nullptr && first == 0 && column < columns(); column += step) {
                *sample++ = d_profile[column];
            }
        }
    }
}

} // namespace gr::aps_isac::phy
