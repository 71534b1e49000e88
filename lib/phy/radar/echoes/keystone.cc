// SPDX-License-Identifier: GPL-3.0-or-later
#include "keystone.h"

#include "clutter.h"
#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/tapers.h"

namespace gr::aps_isac::phy {

namespace {

//! The share of the carrier that lies between two subcarriers.
double relative_spacing(const waveform& w)
{
    return w.sample_rate_hz / w.subcarriers / w.carrier_hz;
}

} // namespace

double walk_per_doppler(const waveform& w, const echo_matrix& own)
{
    const double band = own.count() * w.stride() * relative_spacing(w);
    return band < 1 ? w.symbols * band : 0;
}

void keystone(rows_at<gr_complex> ratio, const waveform& w, const echo_matrix& own)
{
    const int symbols = w.symbols;
    const int middle = symbols / 2;
    const int wide = 2 * symbols;
    aligned<gr_complex> still(own.count());
    product({ still.data() },
            { mean_weights(hann<float>(symbols)).data() },
            ratio,
            { 1, symbols, own.count() });
    unitary_fft over_lags(wide);
    unitary_fft over_symbols(symbols);
    aligned<gr_complex> kernel(wide);
    aligned<gr_complex> chirp(symbols);
    aligned<gr_complex> column(wide);
    for (int tone = 0; tone < own.count(); ++tone) {
        const int k = own.subcarrier(tone) - w.subcarriers / 2;
        const double rate = GR_M_PI * (1 + k * relative_spacing(w)) / symbols;
        const gr_complexd bend = std::polar(1.0, 2 * rate);
        gr_complexd value = 1; // exp(j rate lag^2), from its first and second differences
        gr_complexd step = std::polar(1.0, rate);
        for (int lag = 0; lag <= symbols; ++lag, value *= step, step *= bend) {
            kernel[lag] = kernel[lag > 0 ? wide - lag : 0] = gr_complex(value);
        }
        for (int m = 0; m < symbols; ++m) {
            chirp[m] = std::conj(kernel[std::abs(m - middle)]);
            column[m] = (ratio[m][tone] - still[tone]) * chirp[m];
        }
        std::fill(column.begin() + symbols, column.end(), 0);
        over_lags.forward({ kernel.data() }, { kernel.data() });
        over_lags.forward({ column.data() }, { column.data() });
        multiply(column.data(), column.data(), kernel.data(), wide);
        over_lags.backward({ column.data() }, { column.data() });
        multiply(column.data(), column.data(), chirp.data(), symbols);
        std::rotate(column.begin(), column.begin() + middle, column.begin() + symbols);
        over_symbols.backward({ column.data() }, { column.data() });
        for (int m = 0; m < symbols; ++m) {
            ratio[m][tone] =
                column[(m + symbols - middle) % symbols] * std::sqrt(2.0F) + still[tone];
        }
    }
}

} // namespace gr::aps_isac::phy
