// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_moments.h"

#include "math/simd.h"

#include <algorithm>

namespace gr::aps_isac::phy {

namespace {

//! So many are summed in single precision before they join the double.
constexpr int most_symbols_at_once = 32;

//! Adds symbols \p first to \p end, of the delays in one pack.
template <typename Pack>
void add_stretch(frame_moments& sums,
                 rows_at<const gr_complex> axis,
                 simd::index delay,
                 int first,
                 int end,
                 gr_complexd* total)
{
    const auto at = [&](int symbol) {
        return simd::load(Pack{}, axis[std::max(symbol, 0)] + delay);
    };
    Pack sum{};
    Pack difference_powers{};
    Pack powers{};
    Pack lag_products{};
    Pack last = at(first - 1);
    Pack last_step = last - at(first - 2);
    for (int symbol = first; symbol < end; ++symbol) {
        const Pack value = at(symbol);
        const Pack step = value - last;
        const Pack change = sums.order == 2 ? step - last_step : step;
        sum += value;
        powers += value * value;
        if (symbol >= sums.order) {
            difference_powers += change * change;
        }
        if (symbol > 0) {
            lag_products += simd::times(value, simd::conjugate(last));
        }
        last = value;
        last_step = step;
    }
    for (std::size_t i = 0; i < simd::lanes<Pack>; i += 2, ++delay) {
        total[delay] += gr_complexd(sum[i], sum[i + 1]);
        sums.lag_products[delay] += gr_complexd(lag_products[i], lag_products[i + 1]);
        sums.powers[delay] += powers[i] + powers[i + 1];
        sums.difference_powers[delay] += difference_powers[i] + difference_powers[i + 1];
    }
}

} // namespace

frame_moments::frame_moments(int symbols, int delays)
    : means(symbols > 1 ? 3 : 1, delays),
      order(std::min(2, symbols - 1)),
      difference_powers(delays),
      powers(delays),
      lag_products(delays)
{
}

void frame_moments::take(const matrix<gr_complex>& axis)
{
    const int symbols = axis.rows();
    const int half = symbols / 2;
    means.clear();
    std::fill(difference_powers.begin(), difference_powers.end(), 0);
    std::fill(powers.begin(), powers.end(), 0);
    std::fill(lag_products.begin(), lag_products.end(), 0);
    const auto add = [&](int start, int stop, gr_complexd* total) {
        for (int first = start; first < stop; first += most_symbols_at_once) {
            const int end = std::min(first + most_symbols_at_once, stop);
            simd::widest([&, first, end](auto bytes) {
                simd::sweep<gr_complex>(bytes, axis.columns(), [&](auto v, simd::index delay) {
                    add_stretch<decltype(v)>(*this, axis, delay, first, end, total);
                });
            });
        }
    };
    add(half, symbols - half, means[0]);
    if (half == 0) {
        return;
    }
    add(0, half, means[1]);
    add(symbols - half, symbols, means[2]);
    const double of_all = 1.0 / symbols;
    const double of_half = 1.0 / half;
    const double of_changes = 1.0 / (symbols - order);
    for (int delay = 0; delay < axis.columns(); ++delay) {
        means[0][delay] = (means[0][delay] + means[1][delay] + means[2][delay]) * of_all;
        means[1][delay] *= of_half;
        means[2][delay] *= of_half;
        powers[delay] *= of_all;
        difference_powers[delay] *= of_changes;
    }
}

} // namespace gr::aps_isac::phy
