// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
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
    double left = 0;
    for (int column = 1; column < active; ++column) {
        std::complex<double> sum;
        for (int symbol = 0; symbol < rows(); ++symbol) {
            sum += at(symbol, column) * std::conj(at(symbol, column - 1));
        }
        left += std::norm(sum / static_cast<double>(rows())) / (active - 1);
    }
    d_is_white = !d_repeats && left < 1.5 / rows() + 0.02;
}

} // namespace gr::aps_isac
