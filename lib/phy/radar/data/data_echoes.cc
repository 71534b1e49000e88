// SPDX-License-Identifier: GPL-3.0-or-later
#include "data_echoes.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy {

namespace {

constexpr double strong = 30;

//! Whether it holds a signal, and one whose sums stay finite.
bool is_usable(const matrix<gr_complex>& ratio)
{
    const float total = energy(ratio[0], ratio.cells());
    return total > 0 && std::isfinite(total * static_cast<float>(ratio.rows() * ratio.columns()));
}

} // namespace

data_echoes::data_echoes(const waveform& w,
                         const assignment& ue,
                         cleaner& remedies,
                         const range_velocity_map& map,
                         const interference_settings& interference,
                         bool follows_phase)
    : d_waveform(w),
      d_cleaner(remedies),
      d_tones(w.pilots_alone(), ue, w.pilot_count()),
      d_hann(hann_taper(w, d_tones)),
      d_pilots(w.pilot_count(), d_tones.count()),
      d_follows_phase(follows_phase),
      d_mean(d_tones.count()),
      d_cells{ { w.symbols, d_tones.count() },
               { w.symbols, d_tones.count() },
               { w.symbols, d_tones.count() },
               { 0, 0 },
               d_tones.pick(std::vector<float>(w.subcarriers, 1)),
               mask(w.symbols) },
      d_sparse(w,
               ue,
               d_cells,
               d_tones.delays(),
               map.velocity_taper(),
               map.range_taper(),
               interference.remove_mean || !interference.background.empty()),
      d_for_map(d_cells.ratio),
      d_heard(w.data_count(), w.subcarriers),
      d_own{ d_heard, aligned<gr_complex>(w.subcarriers) },
      d_transform(w.subcarriers)
{
    if (w.shares_band() && !interference.neighbours.empty()) {
        d_canceller.emplace(w.pilots_alone(), d_tones, ue.cover, interference.neighbours);
    }
}

data_use data_echoes::take(matrix<gr_complex>& ratio, bodies frame, const sent_data* sent)
{
    const int every = d_waveform.pilot_every;
    const int size = d_tones.count();
    d_cleaner.take({ frame.first, frame.pitch * every },
                   [this](bodies clean, const mask& kept) { return take_pilots(clean, kept); });
    d_cells.ratio.clear();
    d_cells.sent.clear();
    d_cells.power.clear();
    d_cells.first = d_cells.end = 0;
    for (int j = 0, m = 0; j < d_pilots.rows(); ++j, m += every) {
        std::copy_n(d_pilots[j], size, d_cells.ratio[m]);
        std::copy_n(d_cells.used.begin(), d_kept[j] > 0 ? size : 0, d_cells.power[m]);
        const auto gain = static_cast<float>(d_kept[j] * std::sqrt(d_waveform.subcarriers));
        scale(d_cells.sent[m], d_tones.pilot(j), gain, size);
        d_cells.pilots[m] = d_kept[j];
    }
    d_cells.leakage.assign(size, 0);
    for (int j = 0; j < d_pilots.rows(); ++j) {
        const float share = 1 / static_cast<float>(count_of(d_kept));
        add(d_cells.leakage.data(), d_cells.leakage.data(), share, d_pilots[j], size);
    }
    if (sent != nullptr && !sent->k.empty()) {
        take_data(frame, *sent);
    }
    if (!is_usable(d_pilots) || !is_usable(d_cells.ratio)) {
        ratio = d_cells.ratio;
        d_for_map.clear();
        return data_use::whole;
    }
    if (!d_follows_phase || !(energy(d_cells.leakage.data(), size) > strong * size * d_floor)) {
        d_cells.leakage.clear();
    }
    take_hidden();
    return d_sparse.complete(ratio, d_for_map);
}

//! Gives their noise floor: the median over the delays of what changes.
double data_echoes::take_pilots(bodies pilots, const mask& kept)
{
    const int size = d_tones.count();
    const int count = count_of(kept);
    d_kept = kept;
    d_pilots.clear();
    std::fill(d_mean.begin(), d_mean.end(), 0);
    for (int j = 0; j < d_pilots.rows(); ++j) {
        if (kept[j] > 0) {
            d_tones.divide(d_pilots[j], pilots[j], j);
            add(d_mean.data(), d_mean.data(), 1 / static_cast<float>(count), d_pilots[j], size);
        }
    }
    if (!is_usable(d_pilots)) {
        return 0;
    }
    for (int j = 0; j < d_pilots.rows(); ++j) {
        add(d_pilots[j], d_pilots[j], -kept[j], d_mean.data(), size);
    }
    if (d_canceller) {
        const double power = energy(d_pilots[0], d_pilots.cells()) / static_cast<float>(count) +
                             energy(d_mean.data(), size);
        d_canceller->cancel(d_pilots, power / size, kept);
    }
    const int delays = d_tones.delays();
    row_fft to_delay(delays, direction::backward);
    aligned<gr_complex> tapered(delays);
    aligned<gr_complex> profile(delays);
    std::vector<float> changes(delays);
    for (int j = 0; j < d_pilots.rows(); ++j) {
        weigh(tapered.data(), d_pilots[j], d_hann.data(), 1, size);
        to_delay(profile.data(), tapered.data());
        add_powers(changes.data(), profile.data(), delays);
        add(d_pilots[j], d_pilots[j], kept[j], d_mean.data(), size);
    }
    return d_floor = double{ median(changes) } / count;
}

void data_echoes::take_data(bodies frame, const sent_data& sent)
{
    const waveform& w = d_waveform;
    d_own.sent.clear();
    auto symbol = sent.symbols.begin();
    for (int n = 0; n < d_heard.rows(); ++n) {
        d_transform.forward({ d_heard[n] }, { frame[w.data_symbol(n)] });
        for (const int k : sent.k) {
            d_own.sent[n][w.bin(k)] = *symbol++;
        }
    }
    std::vector<std::pair<int, int>> places; // the tones with data, and their bins
    for (int tone = 0; tone < d_tones.count(); ++tone) {
        d_own.leakage[d_tones.bin(tone)] = d_cells.leakage[tone];
        if (d_own.sent[0][d_tones.bin(tone)] != 0.0F) {
            places.emplace_back(tone, d_tones.bin(tone));
        }
    }
    d_cleaner.clean_data(d_heard, &d_own);
    for (int n = 0; n < d_heard.rows(); ++n) {
        gr_complex* ratio = d_cells.ratio[w.data_symbol(n)];
        gr_complex* known = d_cells.sent[w.data_symbol(n)];
        float* power = d_cells.power[w.data_symbol(n)];
        for (const auto& [tone, bin] : places) {
            known[tone] = d_own.sent[n][bin];
            ratio[tone] = d_heard[n][bin] * std::conj(known[tone]);
            power[tone] = std::norm(known[tone]);
        }
    }
    if (!places.empty()) {
        d_cells.first = places.front().first;
        d_cells.end = places.back().first + 1;
    }
}

//! The neighbours' shapes over the symbols, made orthonormal.
void data_echoes::take_hidden()
{
    const auto shapes = d_canceller ? d_canceller->taken_out() : std::vector<const gr_complex*>{};
    const int symbols = d_waveform.symbols;
    d_cells.hidden = matrix<gr_complex>(static_cast<int>(shapes.size()), symbols);
    for (int n = 0; n < d_cells.hidden.rows(); ++n) {
        gr_complex* row = d_cells.hidden[n];
        for (std::ptrdiff_t j = 0; j < d_pilots.rows(); ++j) {
            row[j * d_waveform.pilot_every] = shapes[n][j];
        }
        for (int twice = 0; twice < 2 * n; ++twice) {
            const gr_complex* other = d_cells.hidden[twice % n];
            add(row, row, -inner(other, row, symbols), other, symbols);
        }
        scale(row, row, 1 / std::sqrt(std::max(energy(row, symbols), 1e-20F)), symbols);
    }
}

} // namespace gr::aps_isac::phy
