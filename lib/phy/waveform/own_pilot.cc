// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
#include "math/fft.h"
#include "math/vector_arithmetic.h"
#include <gnuradio/aps_isac/waveform.h>

#include <algorithm>

namespace gr::aps_isac {

// own_pilot.py says what makes a pilot white.
own_pilot::own_pilot(std::vector<std::complex<float>> values, int active)
    : d_values(std::move(values)), d_columns(active)
{
    require(active > 1 && !d_values.empty() && d_values.size() % active == 0,
            "a pilot must have whole rows of the active subcarriers");
    require(std::all_of(d_values.begin(),
                        d_values.end(),
                        [](auto value) { return std::abs(std::abs(value) - 1) < 1e-4; }),
            "each value of a pilot must have a magnitude of 1");
    d_repeats = std::equal(d_values.begin() + active, d_values.end(), d_values.begin());
    math::row_fft to_doppler(rows(), math::direction::forward);
    math::aligned<std::complex<float>> products(rows());
    math::aligned<std::complex<float>> spectrum(rows());
    std::vector<float> powers(rows());
    for (int column = 1; column < active; ++column) {
        for (int symbol = 0; symbol < rows(); ++symbol) {
            products[symbol] = at(symbol, column) * std::conj(at(symbol, column - 1));
        }
        to_doppler(spectrum.data(), products.data());
        math::add_powers(powers.data(), spectrum.data(), rows());
    }
    const double highest = *std::max_element(powers.begin(), powers.end());
    d_is_white = !d_repeats && highest / rows() / (active - 1) < 2 + 12 / std::sqrt(active - 1);
}

} // namespace gr::aps_isac
