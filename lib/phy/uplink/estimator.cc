// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimator.h"

#include "common/checks.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/assignment.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <numeric>
#include <tuple>

namespace gr::aps_isac::estimation {

namespace {

//! So far below the strongest UE, what is left of the others hides a UE.
constexpr double drowned = 1e-4;

bool have_same_windows(const std::vector<assignment>& a, const std::vector<assignment>& b)
{
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const auto& x, const auto& y) {
        return std::tie(x.shift, x.taps, x.slot) == std::tie(y.shift, y.taps, y.slot);
    });
}

} // namespace

estimator::group::group(std::shared_ptr<const band> where,
                        std::vector<int> positions,
                        const pasts& known,
                        worker* background,
                        int rows)
    : own(std::move(where)),
      ues(std::move(positions)),
      learning(own, known, background),
      responding(*own),
      tones(rows, own->span),
      gains(rows, own->points),
      descriptions(ues.size())
{
}

estimator::estimator(const waveform& w,
                     const std::vector<assignment>& ues,
                     const estimator_settings& settings)
    : d_waveform(w.checked()),
      d_settings(settings),
      d_ues(dsp::checked(ues, w)),
      d_windows(w, ues),
      d_background(settings.live ? std::make_unique<worker>() : nullptr),
      d_axis(w.symbols, w.subcarriers),
      d_uncovered(d_windows.has_covers() ? w.symbols : 0, w.subcarriers),
      d_sums(w.symbols, w.subcarriers),
      d_ratios(d_sums.means.rows(), w.subcarriers),
      d_values(w.subcarriers),
      d_joint(w.active_count()),
      d_over_delays(w.subcarriers),
      d_to_frequency(w.subcarriers, dsp::direction::forward),
      d_to_delay(w.subcarriers, dsp::direction::backward),
      d_powers(ues.size()),
      d_heard_above(ues.size()),
      d_responses(static_cast<int>(ues.size()), w.active_count()),
      d_statuses(ues.size())
{
    dsp::require(settings.spill_db >= -80 && settings.spill_db <= -3,
                 "spill_db must be from -80 to -3");
    // Under cb some subcarriers may be in no block, and a Zadoff-Chu pilot leaves them empty.
    const bool fills_band = w.pilot == pilot_kind::gold || w.scheme != scheme_kind::cb;
    d_tones_in_use = fills_band ? w.active_count() : d_windows.tones() * w.slots;
    regroup();
}

int estimator::assign(const std::vector<assignment>& ues)
{
    const int conflicts = d_windows.assign(ues);
    if (!have_same_windows(ues, d_ues)) {
        d_ues = ues;
        regroup();
    }
    return conflicts;
}

void estimator::regroup()
{
    pasts known;
    for (const group& each : d_groups) {
        each.learning.hand_on(known);
    }
    d_uncoverer.reset();
    d_groups.clear();
    if (d_background) {
        d_background->submit([] {}, true);
    }
    std::map<int, std::pair<std::vector<int>, std::vector<assignment>>> slots;
    for (int u = 0; u < d_responses.rows(); ++u) {
        if (d_windows.is_known(u)) {
            slots[d_ues[u].slot].first.push_back(u);
            slots[d_ues[u].slot].second.push_back(d_ues[u]);
        }
    }
    for (const auto& [slot, members] : slots) {
        d_groups.emplace_back(std::make_shared<band>(d_waveform, slot, members.second),
                              members.first,
                              known,
                              d_background.get(),
                              d_ratios.rows());
    }
    if (d_waveform.shares_band() && d_windows.has_covers() && !d_groups.empty()) {
        d_uncoverer.emplace(*d_groups.front().own);
    }
}

void estimator::estimate()
{
    for (int u = 0; u < d_responses.rows(); ++u) {
        d_statuses[u] = { d_ues[u].shift, d_ues[u].taps, NAN, NAN, {} };
        d_powers[u] = 0;
        std::fill_n(d_responses[u], d_responses.columns(), dsp::unknown);
    }
    if (d_groups.empty() ||
        !std::isfinite(dsp::energy(d_axis[0], d_axis.rows() * d_axis.pitch()))) {
        return;
    }
    d_sums.take(uncovered());
    // Differences overflow before the energy does, and an infinite noise would never be unlearned.
    if (!std::isfinite(std::accumulate(d_sums.changes.begin(), d_sums.changes.end(), 0.0))) {
        return;
    }
    for (int row = 0; row < d_ratios.rows(); ++row) {
        d_over_delays.forward(d_ratios[row], d_sums.means[row]);
    }
    d_is_cut = false;
    const auto level = noise();
    for (group& each : d_groups) {
        estimate_band(each, level);
    }
    judge_silence();
}

const grid<gr_complex>& estimator::uncovered()
{
    if (d_uncoverer) {
        d_uncoverer->load(d_axis);
        d_uncoverer->uncover(d_uncovered, d_groups.front().learning.current());
        return d_uncovered;
    }
    const int size = d_waveform.subcarriers;
    for (int symbol = 0; symbol < d_uncovered.rows(); ++symbol) {
        d_to_frequency(d_values.data(), d_axis[symbol]);
        d_windows.uncover(d_values.data(), symbol);
        dsp::scale(d_values.data(), d_values.data(), 1 / static_cast<float>(size), size);
        d_to_delay(d_uncovered[symbol], d_values.data());
    }
    return d_uncovered.rows() > 0 ? d_uncovered : d_axis;
}

//! Fills d_values with what the windows are cut from, once a frame.
void estimator::cut_windows()
{
    if (std::exchange(d_is_cut, true)) {
        return;
    }
    const int size = d_waveform.subcarriers;
    if (d_uncoverer) {
        d_uncoverer->write_plain_mean(d_values.data());
    } else if (d_waveform.shares_band()) {
        std::copy_n(d_sums.means[0], size, d_values.begin());
    } else {
        std::copy_n(d_ratios[0], size, d_values.begin());
        dsp::scale(
            d_values.data(), d_values.data(), 1 / static_cast<float>(d_windows.tones()), size);
    }
}

//! Its power on a tone of the frame's mean.
std::optional<double> estimator::noise() const
{
    if (d_sums.order == 0) {
        return std::nullopt;
    }
    const auto& each = d_sums.changes;
    const double size = d_waveform.subcarriers;
    double energy = std::accumulate(each.begin(), each.end(), 0.0);
    if (d_uncoverer) { // what is left of a neighbour's cover looks like noise near its window
        const double median_share = 1 - 0.6 / (d_waveform.symbols - d_sums.order + 1);
        energy = std::min(energy, size * dsp::quantile(each, 0.5) / median_share);
    }
    return energy * size / d_tones_in_use / (d_sums.order == 1 ? 2 : 6) / d_waveform.symbols;
}

void estimator::estimate_band(group& each, std::optional<double> noise)
{
    const band& own = *each.own;
    for (int row = 0; row < d_ratios.rows(); ++row) {
        own.pick(each.tones[row], d_ratios[row]);
    }
    each.learning.observe(each.tones, noise);
    const auto& known = each.learning.current();
    for (int row = d_uncoverer ? 1 : 0; row < d_ratios.rows(); ++row) {
        known->write_gains(each.gains[row], each.tones[row]);
    }
    if (each.described != known) {
        each.described = known;
        const auto power = each.learning.received();
        for (int member = 0; member < own.ue_count(); ++member) {
            each.descriptions[member] = describe(*known, power, member, d_settings.spill_db);
        }
    }
    // Under cb, nothing is known outside a UE's block.
    const bool is_block = d_waveform.scheme == scheme_kind::cb;
    const int count = is_block ? d_windows.tones() : d_responses.columns();
    const int first = is_block ? own.ues[0].slot * count : 0;
    for (int member = 0; member < own.ue_count(); ++member) {
        const int u = each.ues[member];
        const gr_complex* best = d_responses[u];
        if (known->on_grid || !d_settings.joint) {
            cut_windows();
            d_windows.write_cfr(d_responses[u], d_values.data(), u);
        }
        if (!known->on_grid && d_uncoverer) {
            best = d_uncoverer->responses(known)[member];
        } else if (!known->on_grid) {
            each.responding.write(d_joint.data(), each.gains[0], member);
            best = d_joint.data();
        }
        if (!known->on_grid && d_settings.joint) {
            std::copy_n(best + first, count, d_responses[u] + first);
        }
        const double cells = d_ues[u].taps * own.tone_count() / own.samples;
        d_powers[u] = double{ dsp::energy(best + first, count) } / count;
        d_heard_above[u] = (cells + 5 * std::sqrt(cells) + 8) * known->noise / own.tone_count();
        status& told = d_statuses[u];
        told.snr_db =
            10 * std::log10(std::max(d_powers[u] / known->noise / d_waveform.symbols, 1e-30));
        told.frequency_offset_hz = frequency_offset_hz(each, member);
        told.channel = each.descriptions[member];
        told.settled = each.learning.age(member) >= settling_frames;
    }
}

//! From the turn between the frame's halves, or where that may wrap, between symbols.
double estimator::frequency_offset_hz(const group& each, int member) const
{
    const waveform& w = d_waveform;
    if (w.symbols < 2) {
        return NAN;
    }
    const int halves_apart = w.symbols - w.symbols / 2;
    gr_complexd over_halves;
    each.own->each_point(member, [&](int point, int /*offset*/) {
        over_halves += each.gains[2][point] * std::conj(each.gains[1][point]);
    });
    double angle = std::arg(over_halves) / halves_apart;
    if (w.shares_band()) {
        const assignment& ue = each.own->ues[member];
        const auto window = d_sums.turns.begin() + static_cast<int>(ue.shift);
        const double coarse = std::arg(std::accumulate(window, window + ue.taps, gr_complexd{}));
        angle = std::abs(coarse) * halves_apart < 0.8 * GR_M_PI ? angle : coarse;
    }
    return angle / (2 * GR_M_PI) * w.sample_rate_hz / w.symbol_samples();
}

void estimator::judge_silence()
{
    const double strongest = *std::max_element(d_powers.begin(), d_powers.end());
    for (int u = 0; u < d_responses.rows(); ++u) {
        status& told = d_statuses[u];
        if (d_windows.is_known(u) &&
            d_powers[u] <= std::max(d_heard_above[u], drowned * strongest)) {
            told = { told.shift, told.taps, NAN, NAN, {}, true, told.settled };
        }
    }
}

} // namespace gr::aps_isac::estimation
