// SPDX-License-Identifier: GPL-3.0-or-later
#include "rotation.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/waveform/pilots.h"

#include <gnuradio/math.h>

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr int padding = 4;
constexpr int remembered_frames = 16;
constexpr int telling_frames = 4;
constexpr double slow = 0.15;
constexpr double at_first = 24;       //!< deviations
constexpr double stopping = 2.5;      //!< deviations
constexpr double least_fading = 0.05; //!< turns a frame
constexpr double least_jump = 0.1;    //!< turns a frame
constexpr double most_by_fade = 0.55; //!< turns; a channel that passes by zero makes half a one
//! Turns a symbol, under which the second order is 60 dB down.
constexpr float least_second_order = 0.02F;

} // namespace

double mean_gain(double turn, int symbols)
{
    const double half = GR_M_PI * turn;
    return std::abs(half) < 1e-9 ? 1 : std::sin(half * symbols) / (symbols * std::sin(half));
}

turning_part::turning_part(const matrix<gr_complex>& columns)
{
    const int symbols = columns.rows();
    const int count = columns.columns();
    const int size = padding * symbols;
    aligned<gr_complex> mean(count);
    for (int m = 0; m < symbols; ++m) {
        add(mean.data(), mean.data(), 1 / static_cast<float>(symbols), columns[m], count);
    }
    row_fft to_doppler(size, direction::forward);
    aligned<gr_complex> column(size);
    aligned<gr_complex> spectrum(size);
    std::vector<float> scores(size);
    for (int c = 0; c < count; ++c) {
        for (int m = 0; m < symbols; ++m) {
            column[m] = columns[m][c] - mean[c];
        }
        changes += double{ energy(column.data(), symbols) } / symbols;
        to_doppler(spectrum.data(), column.data());
        add_powers(scores.data(), spectrum.data(), size);
    }
    // A slow turn is partly in the mean, and so has less left.
    const auto left = [&](double at) { return 1 - std::pow(mean_gain(at, symbols), 2); };
    for (int bin = 1; bin < size; ++bin) {
        scores[bin] /= static_cast<float>(left(wrapped(1.0 * bin / size)));
    }
    scores[0] = 0;
    const int top = argmax(scores);
    const double before = scores[(top + size - 1) % size];
    const double after = scores[(top + 1) % size];
    const double bend = 2.0 * scores[top] - before - after;
    if (!(bend > 0)) {
        return;
    }
    turn = wrapped((top + (before > 0 && after > 0 ? (after - before) / (2 * bend) : 0)) / size);

    const double gain = mean_gain(turn, symbols);
    aligned<gr_complex> amplitude(count);
    phasors(column.data(), -turn, symbols);
    for (int m = 0; m < symbols; ++m) {
        const gr_complexd weight = (gr_complexd(column[m]) - gain) / (symbols * left(turn));
        add(amplitude.data(), amplitude.data(), gr_complex(weight), columns[m], count);
    }
    power = energy(amplitude.data(), count);
    explained = power * left(turn);
    add(mean.data(), mean.data(), static_cast<float>(-gain), amplitude.data(), count);
    still = energy(mean.data(), count);
}

bool turn_history::add(double turn, double doubt, int symbols)
{
    if (has_jumped(turn, symbols)) {
        d_mean = d_calm_mean = turn;
        d_variance = d_calm_variance;
        d_surplus = 0;
        d_was_own = std::abs(turn) * symbols > slow;
        return true;
    }
    const double step = wrapped(turn - d_mean);
    const bool has_stopped = std::abs(turn) < std::abs(own(symbols)) / 3 &&
                             std::abs(step) > stopping * std::sqrt(d_variance);
    const bool is_new =
        d_count == 0 || has_stopped ||
        (!is_fading(symbols) && step * step > std::max(100 * doubt, 25 * d_variance));
    d_count = is_new ? 1 : std::min(d_count + 1, remembered_frames);
    d_mean = wrapped(d_mean + step / d_count);
    d_variance += (std::max(is_new ? 0 : step * step, doubt) - d_variance) / d_count;
    if (is_new || d_surplus == 0) {
        d_calm_mean = d_mean;
        d_was_own = std::abs(own(symbols)) * symbols > slow;
        d_calm_variance = d_variance;
        d_surplus = 0;
    }
    return has_stopped;
}

/*!
 * Whether the latest frames all lie to one side, and have turned further than a fade could. This is
 * Page's cumulative sum (1954). Where no turn was followed, only what exceeds the usual counts,
 * since a false jump would trade a right mean for a wrong turn.
 */
bool turn_history::has_jumped(double turn, int symbols)
{
    const double jump = wrapped(turn - d_calm_mean) * symbols;
    const double usual = std::max(least_jump, stopping * std::sqrt(d_calm_variance) * symbols);
    const bool stands_out = d_count >= telling_frames && std::abs(jump) > usual;
    const double beyond = d_was_own ? jump : jump - std::copysign(usual, jump);
    d_surplus = stands_out ? beyond + (jump * d_surplus > 0 ? d_surplus : 0) : 0;
    return std::abs(d_surplus) > most_by_fade;
}

double turn_history::own(int symbols) const
{
    const double of_few = at_first / std::pow(std::max(d_count, 1), 1.5);
    const double deviations = std::max(std::abs(d_mean) * symbols < slow ? 6.0 : 2.0, of_few);
    return std::abs(d_mean) > deviations * std::sqrt(d_variance) ? d_mean : 0;
}

bool turn_history::is_fading(int symbols) const
{
    return d_count >= telling_frames && own(symbols) == 0 &&
           std::sqrt(d_variance) * symbols > least_fading;
}

interference_canceller::interference_canceller(const waveform& w)
    : d_waveform(w),
      d_reference(pilot_reference(w, 1)),
      d_ramps(2, w.subcarriers),
      d_transform(w.subcarriers)
{
    for (int n = 0; n < w.subcarriers; ++n) {
        const auto angle =
            static_cast<float>(GR_M_PI * (2 * n + 1 - w.subcarriers) / w.symbol_samples());
        d_ramps[0][n] = { 0, angle };
        d_ramps[1][n] = -angle * angle / 2;
    }
}

void interference_canceller::cancel(matrix<gr_complex>& axis, const aligned<float>& turns)
{
    const int size = axis.columns();
    const auto [lowest, highest] = extremes(turns.data(), size);
    const int steps = std::max(-lowest, highest) > least_second_order ? 2 : 1;
    matrix<gr_complex> work(3, size);
    for (int m = 0; m < axis.rows(); ++m) {
        std::copy_n(axis[m], size, work[0]);
        for (int step = 1; step <= steps; ++step) {
            write_interference(work, m, turns, step);
            add(step == steps ? axis[m] : work[0], axis[m], -1, work[2], size);
        }
    }
}

//! Into the last row of \p work, from a symbol's delay axis in the first, which it spoils.
void interference_canceller::write_interference(matrix<gr_complex>& work,
                                                int symbol,
                                                const aligned<float>& turns,
                                                int orders)
{
    const int size = work.columns();
    const bool by_delay = d_waveform.shares_band();
    gr_complex* weighted = work[0];
    gr_complex* samples = work[1];
    gr_complex* sum = work[2];
    if (!by_delay) {
        d_transform.forward({ weighted }, { weighted });
    }
    std::fill_n(sum, size, 0);
    for (int order = 0; order < orders; ++order) {
        weigh(weighted, weighted, turns.data(), 1, size);
        if (by_delay) {
            d_transform.forward({ samples }, { weighted });
        }
        multiply_conjugate(samples, by_delay ? samples : weighted, d_reference[symbol], size);
        d_transform.backward({ samples }, { samples });
        add_products(sum, 1, samples, d_ramps[order], size);
    }
    d_transform.forward({ sum }, { sum });
    multiply(sum, sum, d_reference[symbol], size);
    d_transform.backward({ sum }, { sum });
}

} // namespace gr::aps_isac::phy
