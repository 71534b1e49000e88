// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_leaks.h"

#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

echo_leaks::echo_leaks(const waveform& w, const assignment& ue)
    : d_tones(w, ue, 1),
      d_to_subcarriers(1.0 * w.subcarriers / w.symbol_samples()),
      d_leaked(w.symbols, d_tones.count()),
      d_work(4, w.subcarriers),
      d_to_samples(w.subcarriers, direction::backward),
      d_to_tones(w.subcarriers, direction::forward)
{
}

void echo_leaks::clear()
{
    d_leaked.clear();
    d_is_empty = true;
}

bool echo_leaks::rebuild(const sent_cells& cells, const std::vector<echo>& echoes, double least)
{
    std::vector<echo> fast;
    std::copy_if(echoes.begin(), echoes.end(), std::back_inserter(fast), [&](const echo& each) {
        return each.is_in_data &&
               std::norm(each.gain * GR_M_PI * each.doppler * d_to_subcarriers) / 3 > least;
    });
    if (fast.empty() && d_is_empty) {
        return false;
    }
    const auto count = static_cast<int>(fast.size());
    const int size = d_work.columns();
    const int tones = d_tones.count();
    matrix<gr_complex> by_symbol(count, d_leaked.rows());
    matrix<gr_complex> by_tone(count, tones);
    matrix<gr_complex> by_sample(count, size);
    for (int i = 0; i < count; ++i) {
        phasors(by_symbol[i], fast[i].doppler, d_leaked.rows());
        phasors(by_tone[i], -fast[i].delay, tones);
        scale(by_tone[i], by_tone[i], gr_complex(fast[i].gain / (1.0 * size)), tones);
        d_tones.rotation(by_sample[i], fast[i].doppler);
    }
    gr_complex* bins = d_work[0];
    gr_complex* samples = d_work[1];
    gr_complex* sum = d_work[2];
    gr_complex* row = d_work[3];
    double change = 0;
    for (int m = 0; m < d_leaked.rows(); ++m) {
        const int first = cells.pilots[m] > 0 ? 0 : cells.first;
        const int end = cells.pilots[m] > 0 ? tones : cells.end;
        std::fill_n(sum, size, 0);
        std::fill_n(bins, size, 0);
        for (int i = 0; i < count; ++i) {
            for (int tone = first; tone < end; ++tone) {
                bins[d_tones.bin(tone)] = cells.sent[m][tone] * by_tone[i][tone];
            }
            d_to_samples(samples, bins);
            add_products(sum, by_symbol[i][m], samples, by_sample[i], size);
        }
        d_to_tones(bins, sum);
        for (int tone = first; tone < end; ++tone) {
            row[tone] = bins[d_tones.bin(tone)] * std::conj(cells.sent[m][tone]);
            change += std::norm(row[tone] - d_leaked[m][tone]);
        }
        std::copy(row + first, row + end, d_leaked[m] + first);
    }
    d_is_empty = fast.empty();
    return change > least * energy(cells.sent[0], cells.sent.cells());
}

} // namespace gr::aps_isac::phy
