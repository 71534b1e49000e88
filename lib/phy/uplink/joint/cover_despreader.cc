// SPDX-License-Identifier: GPL-3.0-or-later
#include "cover_despreader.h"

#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"

#include <algorithm>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr double well_above = 5;
constexpr int most_written = 1 << 18; //!< weights; more would be slower to fetch than to work out
constexpr int symbols_at_once = 6;    //!< which stay in the fastest cache

} // namespace

cover_despreader::cover_despreader(const delay_dictionary& own)
    : d_dictionary(own),
      d_symbols(own.w.symbols),
      d_averages(own.ue_count() <= d_symbols),
      d_has_covers(std::any_of(
          own.ues.begin(), own.ues.end(), [](const auto& ue) { return ue.cover != 0; })),
      d_synthesiser(own),
      d_weights(own.ue_count(), d_symbols),
      d_removing(d_symbols, own.ue_count()),
      d_mixing(std::min(own.ue_count(), d_symbols), own.ue_count()),
      d_undo(d_symbols, own.samples),
      d_ramps(own.ue_count(), own.w.active_count()),
      d_rows(d_mixing.rows(), own.samples),
      d_tones(d_mixing.rows(), own.span),
      d_row(own.span),
      d_correlated(own.points),
      d_gains(own.points),
      d_more(own.points),
      d_responses(own.ue_count(), own.w.active_count()),
      d_spectra(own.ue_count(), own.samples),
      d_each(own.ue_count(), own.samples),
      d_sum(own.samples),
      d_to_frequency(own.samples, direction::forward),
      d_to_delay(own.samples, direction::backward)
{
    for (int u = 0; u < own.ue_count(); ++u) {
        std::transform(own.k.begin(), own.k.end(), d_ramps[u], [&](int k) {
            return phase_ramp(own.w, own.ues[u], k);
        });
    }
}

void cover_despreader::set_codes(const std::vector<double>& turns, const aligned<float>& kept)
{
    if (turns == d_turns && kept == d_kept) {
        return;
    }
    d_turns = turns;
    d_kept = kept;
    const delay_dictionary& own = d_dictionary;
    const int ues = own.ue_count();
    const float count = std::accumulate(kept.begin(), kept.end(), 0.0F);
    aligned<gr_complex> code(d_symbols);
    for (int u = 0; u < ues; ++u) {
        phasors(code.data(), turns[u], d_symbols);
        multiply(code.data(), code.data(), cover_code(own.w, own.ues[u].cover).data(), d_symbols);
        for (int m = 0; m < d_symbols; ++m) {
            d_weights[u][m] = std::conj(code[m]) * (kept[m] / count);
            d_removing[m][u] = -code[m];
        }
    }
    const auto nearest = own.nearest_owners();
    for (int m = 0; m < d_symbols; ++m) {
        for (int delay = 0; delay < own.samples; ++delay) {
            const int u = nearest[delay];
            const bool has_code =
                turns[u] != 0 || own.owner[std::size_t{ oversampling } * delay] != no_ue;
            d_undo[m][delay] = has_code ? -kept[m] * std::conj(d_removing[m][u]) : kept[m];
        }
    }
    if (d_averages) {
        product(d_mixing, d_weights, d_removing, { ues, d_symbols, ues });
    } else {
        d_mixing = d_removing;
    }
}

void cover_despreader::load(const matrix<gr_complex>& axis)
{
    d_axis = &axis;
    d_fitted.reset();
}

//! Writes each path's gain, from the symbols averaged under its own UE's cover.
void cover_despreader::fit(const lmmse_filter& known, gr_complexd* gains)
{
    d_rows_solved += d_rows.rows();
    if (d_is_written) {
        fit_written(known, gains);
        return;
    }
    for (int row = 0; row < d_tones.rows(); ++row) {
        d_dictionary.pick(d_tones[row], d_rows[row]);
    }
    known.inverse.solve(d_tones, d_tones.rows());
    std::fill_n(gains, d_dictionary.points, 0);
    for (int row = 0; row < d_tones.rows(); ++row) {
        d_dictionary.correlate(d_correlated.data(), d_tones[row]);
        for (int u = d_averages ? row : 0; u < (d_averages ? row + 1 : d_dictionary.ue_count());
             ++u) {
            const gr_complexd weight = d_averages ? 1 : d_weights[u][row];
            d_dictionary.each_point(u, [&](int point, int /*offset*/) {
                gains[point] += weight * (known.profile[point] * d_correlated[point]);
            });
        }
    }
}

void cover_despreader::fit_written(const lmmse_filter& known, gr_complexd* gains)
{
    const delay_dictionary& own = d_dictionary;
    const matrix<gr_complex>& weights = known.written_out();
    for (int u = 0; u < own.ue_count(); ++u) {
        own.pick(d_row.data(), d_rows[u]);
        std::array<int, 3> points{};
        std::size_t held = 0;
        const auto finish = [&] {
            const auto sums = inner(d_row.data(),
                                    { weights[points[0]], weights[points[1]], weights[points[2]] },
                                    own.span);
            for (; held > 0; --held) {
                gains[points[held - 1]] = std::conj(sums[held - 1]);
            }
        };
        own.each_point(u, [&](int point, int /*offset*/) {
            if (points[held++] = point; held == points.size()) {
                finish();
            }
        });
        finish();
    }
}

// Writing a filter out costs as much as solving a row for each tone. A new one is expected to last
// as long as the one before it.
void cover_despreader::count_use(const std::shared_ptr<const lmmse_filter>& known)
{
    const int span = d_dictionary.span;
    const bool is_new = d_used.lock() != known;
    d_is_written = (d_is_written && !is_new) || d_rows_solved >= (is_new ? 2 * span : span);
    d_is_written &= d_averages && std::int64_t{ span } * d_dictionary.points <= most_written;
    d_rows_solved = is_new ? 0 : d_rows_solved;
    d_used = known;
}

void cover_despreader::rebuild()
{
    const int active = d_responses.columns();
    const int below = active / 2;
    for (int u = 0; u < d_dictionary.ue_count(); ++u) {
        gr_complex* response = d_responses[u];
        d_synthesiser.write(response, d_gains.data(), u);
        multiply(d_spectra[u] + d_dictionary.samples - below, response, d_ramps[u], below);
        multiply(d_spectra[u] + d_dictionary.k[below],
                 response + below,
                 d_ramps[u] + below,
                 active - below);
    }
}

// The filter expects the UEs to leak into each other in full, and so gives away some of each. Under
// covers they hardly do, and a second pass takes most of that back.
const matrix<gr_complex>&
cover_despreader::responses(const std::shared_ptr<const lmmse_filter>& known)
{
    if (known == d_fitted) {
        return d_responses;
    }
    d_fitted = known;
    count_use(known);
    const int rows = d_rows.rows();
    if (d_averages) {
        product(d_each, d_weights, *d_axis, { rows, d_symbols, d_dictionary.samples });
    }
    for (int row = 0; row < rows; ++row) {
        d_to_frequency(d_rows[row], d_averages ? d_each[row] : (*d_axis)[row]);
    }
    fit(*known, d_gains.data());
    rebuild();
    if (!d_has_covers) {
        return d_responses;
    }
    add_product(
        d_rows, d_mixing, d_spectra, { rows, d_dictionary.ue_count(), d_dictionary.samples });
    fit(*known, d_more.data());
    for (int point = 0; point < d_dictionary.points; ++point) {
        // Where noise is the reason, it is left so.
        const double signal = known->profile[point] * d_dictionary.tone_count();
        d_gains[point] += d_more[point] * (signal / (signal + well_above * known->noise));
    }
    rebuild();
    return d_responses;
}

void cover_despreader::write_plain_mean(gr_complex* out) const
{
    std::fill_n(out, d_dictionary.samples, 0);
    const float share = 1 / std::accumulate(d_kept.begin(), d_kept.end(), 0.0F);
    for (int m = 0; m < d_symbols; ++m) {
        add_products(out, share, (*d_axis)[m], d_undo[m], d_dictionary.samples);
    }
}

void cover_despreader::despread(matrix<gr_complex>& out,
                                const std::shared_ptr<const lmmse_filter>& known)
{
    const int size = d_dictionary.samples;
    if (!known || known->sample_spaced) {
        for (int m = 0; m < d_symbols; ++m) {
            multiply(out[m], (*d_axis)[m], d_undo[m], size);
        }
        return;
    }
    responses(known);
    std::fill(d_sum.begin(), d_sum.end(), 0);
    for (int u = 0; u < d_dictionary.ue_count(); ++u) {
        d_to_delay(d_each[u], d_spectra[u]);
        scale(d_each[u], d_each[u], 1 / static_cast<float>(size), size);
        add(d_sum.data(), d_sum.data(), 1, d_each[u], size);
    }
    for (int first = 0; first < d_symbols; first += symbols_at_once) {
        const int end = std::min(first + symbols_at_once, d_symbols);
        std::copy((*d_axis)[first], (*d_axis)[end], out[first]);
        add_product(out.from(first),
                    d_removing.from(first),
                    d_each,
                    { end - first, d_dictionary.ue_count(), size });
        for (int m = first; m < end; ++m) {
            multiply_add(out[m], out[m], d_undo[m], d_sum.data(), size);
        }
    }
}

} // namespace gr::aps_isac::phy
