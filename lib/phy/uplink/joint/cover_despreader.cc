// SPDX-License-Identifier: GPL-3.0-or-later
#include "cover_despreader.h"

#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"

#include <algorithm>

namespace gr::aps_isac::estimation {

namespace {

constexpr double well_above = 5;

} // namespace

uncoverer::uncoverer(const band& own)
    : d_band(own),
      d_symbols(own.w.symbols),
      d_averages(own.ue_count() <= d_symbols),
      d_responder(own),
      d_weights(own.ue_count(), d_symbols),
      d_removing(d_symbols, own.ue_count()),
      d_mixing(std::min(own.ue_count(), d_symbols), own.ue_count()),
      d_undo(d_symbols, own.samples),
      d_ramps(own.ue_count(), own.w.active_count()),
      d_rows(d_mixing.rows(), own.samples),
      d_tones(d_mixing.rows(), own.span),
      d_correlated(own.points),
      d_gains(own.points),
      d_more(own.points),
      d_responses(own.ue_count(), own.w.active_count()),
      d_spectra(own.ue_count(), own.samples),
      d_each(own.ue_count(), own.samples),
      d_sum(own.samples),
      d_to_frequency(own.samples, dsp::direction::forward),
      d_to_delay(own.samples, dsp::direction::backward)
{
    const int ues = own.ue_count();
    for (int u = 0; u < ues; ++u) {
        const auto code = dsp::cover_code(d_symbols, own.ues[u].cover);
        for (int m = 0; m < d_symbols; ++m) {
            d_weights[u][m] = std::conj(code[m]) / static_cast<float>(d_symbols);
            d_removing[m][u] = -code[m];
        }
        std::transform(own.k.begin(), own.k.end(), d_ramps[u], [&](int k) {
            return dsp::phase_ramp(own.w, own.ues[u], k);
        });
    }
    for (int m = 0; m < d_symbols; ++m) {
        for (int delay = 0, point = 0; delay < own.samples; ++delay, point += fine) {
            const int u = own.owner[point];
            d_undo[m][delay] = u == nobody ? 1 : -std::conj(d_removing[m][u]);
        }
    }
    if (d_averages) {
        dsp::product(d_mixing, d_weights, d_removing, { ues, d_symbols, ues });
    } else {
        d_mixing = d_removing;
    }
}

void uncoverer::load(const grid<gr_complex>& axis)
{
    d_axis = &axis;
    d_fitted.reset();
}

//! Writes each path's gain, from the symbols averaged under its own UE's cover.
void uncoverer::fit(const model& known, const grid<gr_complex>& spectra, gr_complexd* gains)
{
    for (int row = 0; row < d_tones.rows(); ++row) {
        d_band.pick(d_tones[row], spectra[row]);
    }
    known.inverse.solve(d_tones, d_tones.rows());
    std::fill_n(gains, d_band.points, 0);
    for (int row = 0; row < d_tones.rows(); ++row) {
        d_band.correlate(d_correlated.data(), d_tones[row]);
        for (int u = d_averages ? row : 0; u < (d_averages ? row + 1 : d_band.ue_count()); ++u) {
            const gr_complexd weight = d_averages ? 1 : d_weights[u][row];
            d_band.each_point(u, [&](int point, int /*offset*/) {
                gains[point] += weight * (known.profile[point] * d_correlated[point]);
            });
        }
    }
}

void uncoverer::rebuild()
{
    const int active = d_responses.columns();
    const int below = active / 2;
    for (int u = 0; u < d_band.ue_count(); ++u) {
        gr_complex* response = d_responses[u];
        d_responder.write(response, d_gains.data(), u);
        dsp::multiply(d_spectra[u] + d_band.samples - below, response, d_ramps[u], below);
        dsp::multiply(
            d_spectra[u] + d_band.k[below], response + below, d_ramps[u] + below, active - below);
    }
}

// The model expects the UEs to leak into each other in full, and so gives away some of each. Under
// covers they hardly do, and a second pass takes most of that back.
const grid<gr_complex>& uncoverer::responses(const std::shared_ptr<const model>& known)
{
    if (known == d_fitted) {
        return d_responses;
    }
    d_fitted = known;
    const int rows = d_rows.rows();
    if (d_averages) {
        dsp::product(d_each, d_weights, *d_axis, { rows, d_symbols, d_band.samples });
    }
    for (int row = 0; row < rows; ++row) {
        d_to_frequency(d_rows[row], d_averages ? d_each[row] : (*d_axis)[row]);
    }
    fit(*known, d_rows, d_gains.data());
    rebuild();
    dsp::add_product(d_rows, d_mixing, d_spectra, { rows, d_band.ue_count(), d_band.samples });
    fit(*known, d_rows, d_more.data());
    for (int point = 0; point < d_band.points; ++point) {
        // Where noise is the reason, it is left so.
        const double signal = known->profile[point] * d_band.tone_count();
        d_gains[point] += d_more[point] * (signal / (signal + well_above * known->noise));
    }
    rebuild();
    return d_responses;
}

void uncoverer::write_plain_mean(gr_complex* out) const
{
    std::fill_n(out, d_band.samples, 0);
    for (int m = 0; m < d_symbols; ++m) {
        dsp::add_products(
            out, 1 / static_cast<float>(d_symbols), (*d_axis)[m], d_undo[m], d_band.samples);
    }
}

void uncoverer::uncover(grid<gr_complex>& out, const std::shared_ptr<const model>& known)
{
    const int size = d_band.samples;
    if (!known || known->on_grid) {
        for (int m = 0; m < d_symbols; ++m) {
            dsp::multiply(out[m], (*d_axis)[m], d_undo[m], size);
        }
        return;
    }
    responses(known);
    std::fill(d_sum.begin(), d_sum.end(), 0);
    for (int u = 0; u < d_band.ue_count(); ++u) {
        d_to_delay(d_each[u], d_spectra[u]);
        dsp::scale(d_each[u], d_each[u], 1 / static_cast<float>(size), size);
        dsp::add(d_sum.data(), d_sum.data(), 1, d_each[u], size);
    }
    dsp::product(out, d_removing, d_each, { d_symbols, d_band.ue_count(), size });
    for (int m = 0; m < d_symbols; ++m) {
        dsp::add(out[m], out[m], 1, (*d_axis)[m], size);
        dsp::multiply(out[m], out[m], d_undo[m], size);
        dsp::add(out[m], out[m], 1, d_sum.data(), size);
    }
}

} // namespace gr::aps_isac::estimation
