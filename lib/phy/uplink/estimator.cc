// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimator.h"

#include "common/checks.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/assignment_checks.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <numeric>
#include <tuple>

namespace gr::aps_isac::phy {

namespace {

//! So far below the strongest UE, what is left of the others hides a UE.
constexpr double least_relative_power = 1e-4;

bool have_same_windows(const std::vector<assignment>& a, const std::vector<assignment>& b)
{
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const auto& x, const auto& y) {
        return std::tie(x.shift, x.taps, x.slot) == std::tie(y.shift, y.taps, y.slot);
    });
}

} // namespace

estimator::slot_estimator::slot_estimator(std::shared_ptr<const delay_dictionary> where,
                                          std::vector<int> positions,
                                          const earlier_profiles& known,
                                          worker_thread* background,
                                          int rows)
    : dictionary(std::move(where)),
      ues(std::move(positions)),
      tracker(dictionary, known, background),
      synthesiser(*dictionary),
      tones(rows, dictionary->span),
      gains(rows, dictionary->points),
      delays(ues.size())
{
}

estimator::estimator(const waveform& w,
                     const std::vector<assignment>& ues,
                     const estimator_settings& settings)
    : d_waveform(w.checked()),
      d_settings(settings),
      d_ues(checked(ues, w)),
      d_windows(w, ues),
      d_background(settings.live ? std::make_unique<worker_thread>() : nullptr),
      d_axis(w.symbols, w.subcarriers),
      d_despread(d_windows.has_covers() ? w.symbols : 0, w.subcarriers),
      d_moments(w.symbols, w.subcarriers),
      d_ratios(d_moments.means.rows(), w.subcarriers),
      d_values(w.subcarriers),
      d_joint(w.active_count()),
      d_over_delays(w.subcarriers),
      d_to_frequency(w.subcarriers, direction::forward),
      d_to_delay(w.subcarriers, direction::backward),
      d_powers(ues.size()),
      d_heard_above(ues.size()),
      d_heard(ues.size()),
      d_responses(static_cast<int>(ues.size()), w.active_count()),
      d_statuses(ues.size())
{
    require(settings.spill_db >= -80 && settings.spill_db <= -3, "spill_db must be from -80 to -3");
    // Under cb some subcarriers may be in no block, and a Zadoff-Chu pilot leaves them empty.
    const bool fills_band = w.pilot == pilot_kind::gold || w.scheme != scheme_kind::cb;
    d_tones_in_use = fills_band ? w.active_count() : d_windows.tones() * w.slots;
    make_slots();
}

int estimator::assign(const std::vector<assignment>& ues)
{
    const int conflicts = d_windows.assign(ues);
    if (!have_same_windows(ues, d_ues)) {
        d_ues = ues;
        make_slots();
    }
    return conflicts;
}

void estimator::make_slots()
{
    earlier_profiles known;
    for (const slot_estimator& each : d_slots) {
        each.tracker.save_profiles(known);
    }
    d_despreader.reset();
    d_slots.clear();
    if (d_background) {
        d_background->submit([] {}, true);
    }
    std::map<int, std::pair<std::vector<int>, std::vector<assignment>>> slots;
    for (int u = 0; u < d_responses.rows(); ++u) {
        if (d_windows.is_known(u)) {
            slots[d_ues[u].slot].first.push_back(u);
            slots[d_ues[u].slot].second.push_back(d_ues[u]);
        } else {
            d_heard[u].reset();
        }
    }
    for (const auto& [slot, members] : slots) {
        d_slots.emplace_back(std::make_shared<delay_dictionary>(d_waveform, slot, members.second),
                             members.first,
                             known,
                             d_background.get(),
                             d_ratios.rows());
    }
    if (d_waveform.shares_band() && d_windows.has_covers() && !d_slots.empty()) {
        d_despreader.emplace(*d_slots.front().dictionary);
    }
}

void estimator::estimate()
{
    for (int u = 0; u < d_responses.rows(); ++u) {
        d_statuses[u] = { d_ues[u].shift, d_ues[u].taps, NAN, NAN, {} };
        d_powers[u] = 0;
        std::fill_n(d_responses[u], d_responses.columns(), unknown);
    }
    if (d_slots.empty() || !std::isfinite(energy(d_axis[0], d_axis.rows() * d_axis.pitch()))) {
        return;
    }
    d_moments.take(despread());
    // Differences overflow before the energy does, and an infinite noise would never be unlearned.
    if (!std::isfinite(std::accumulate(
            d_moments.difference_powers.begin(), d_moments.difference_powers.end(), 0.0))) {
        return;
    }
    for (int row = 0; row < d_ratios.rows(); ++row) {
        d_over_delays.forward(d_ratios[row], d_moments.means[row]);
    }
    d_is_cut = false;
    const auto level = noise();
    for (slot_estimator& each : d_slots) {
        estimate_band(each, level);
    }
    judge_silence();
}

const matrix<gr_complex>& estimator::despread()
{
    if (d_despreader) {
        d_despreader->load(d_axis);
        d_despreader->despread(d_despread, d_slots.front().tracker.current());
        return d_despread;
    }
    const int size = d_waveform.subcarriers;
    for (int symbol = 0; symbol < d_despread.rows(); ++symbol) {
        d_to_frequency(d_values.data(), d_axis[symbol]);
        d_windows.despread(d_values.data(), symbol);
        scale(d_values.data(), d_values.data(), 1 / static_cast<float>(size), size);
        d_to_delay(d_despread[symbol], d_values.data());
    }
    return d_despread.rows() > 0 ? d_despread : d_axis;
}

//! Fills d_values with what the windows are cut from, once a frame.
void estimator::cut_windows()
{
    if (std::exchange(d_is_cut, true)) {
        return;
    }
    const int size = d_waveform.subcarriers;
    if (d_despreader) {
        d_despreader->write_plain_mean(d_values.data());
    } else if (d_waveform.shares_band()) {
        std::copy_n(d_moments.means[0], size, d_values.begin());
    } else {
        std::copy_n(d_ratios[0], size, d_values.begin());
        scale(d_values.data(), d_values.data(), 1 / static_cast<float>(d_windows.tones()), size);
    }
}

//! Its power on a tone of the frame's mean.
std::optional<double> estimator::noise() const
{
    if (d_moments.order == 0) {
        return std::nullopt;
    }
    const auto& each = d_moments.difference_powers;
    const double size = d_waveform.subcarriers;
    double energy = std::accumulate(each.begin(), each.end(), 0.0);
    if (d_despreader) { // what is left of a neighbour's cover looks like noise near its window
        const double median_fraction = 1 - 0.6 / (d_waveform.symbols - d_moments.order + 1);
        energy = std::min(energy, size * quantile(each, 0.5) / median_fraction);
    }
    return energy * size / d_tones_in_use / (d_moments.order == 1 ? 2 : 6) / d_waveform.symbols;
}

void estimator::estimate_band(slot_estimator& each, std::optional<double> noise)
{
    const delay_dictionary& own = *each.dictionary;
    for (int row = 0; row < d_ratios.rows(); ++row) {
        own.pick(each.tones[row], d_ratios[row]);
    }
    each.tracker.observe(each.tones, noise);
    const auto& filter = each.tracker.current();
    for (int row = d_despreader ? 1 : 0; row < d_ratios.rows(); ++row) {
        filter->write_gains(each.gains[row], each.tones[row]);
    }
    if (each.measured_with != filter) {
        each.measured_with = filter;
        const auto power = each.tracker.received();
        for (int member = 0; member < own.ue_count(); ++member) {
            each.delays[member] = measure_delays(*filter, power, member, d_settings.spill_db);
        }
    }
    // Under cb, nothing is known outside a UE's block.
    const bool is_block = d_waveform.scheme == scheme_kind::cb;
    const int count = is_block ? d_windows.tones() : d_responses.columns();
    const int first = is_block ? own.ues[0].slot * count : 0;
    for (int member = 0; member < own.ue_count(); ++member) {
        const int u = each.ues[member];
        const gr_complex* best = d_responses[u];
        if (filter->sample_spaced || !d_settings.joint) {
            cut_windows();
            d_windows.write_cfr(d_responses[u], d_values.data(), u);
        }
        if (!filter->sample_spaced && d_despreader) {
            best = d_despreader->responses(filter)[member];
        } else if (!filter->sample_spaced) {
            each.synthesiser.write(d_joint.data(), each.gains[0], member);
            best = d_joint.data();
        }
        if (!filter->sample_spaced && d_settings.joint) {
            std::copy_n(best + first, count, d_responses[u] + first);
        }
        const double cells = d_ues[u].taps * own.tone_count() / own.samples;
        d_powers[u] = double{ energy(best + first, count) } / count;
        d_heard_above[u] = (cells + 5 * std::sqrt(cells) + 8) * filter->noise / own.tone_count();
        status& report = d_statuses[u];
        report.snr_db =
            10 * std::log10(std::max(d_powers[u] / filter->noise / d_waveform.symbols, 1e-30));
        report.frequency_offset_hz = frequency_offset_hz(each, member);
        report.channel = each.delays[member];
    }
}

//! From the turn between the frame's halves, or where that may wrap, between symbols.
double estimator::frequency_offset_hz(const slot_estimator& each, int member) const
{
    const waveform& w = d_waveform;
    if (w.symbols < 2) {
        return NAN;
    }
    const int halves_apart = w.symbols - w.symbols / 2;
    gr_complexd over_halves;
    each.dictionary->each_point(member, [&](int point, int /*offset*/) {
        over_halves += each.gains[2][point] * std::conj(each.gains[1][point]);
    });
    double angle = std::arg(over_halves) / halves_apart;
    if (w.shares_band()) {
        const assignment& ue = each.dictionary->ues[member];
        const auto window = d_moments.lag_products.begin() + static_cast<int>(ue.shift);
        const double coarse = std::arg(std::accumulate(window, window + ue.taps, gr_complexd{}));
        angle = std::abs(coarse) * halves_apart < 0.8 * GR_M_PI ? angle : coarse;
    }
    return angle / (2 * GR_M_PI) * w.sample_rate_hz / w.symbol_samples();
}

void estimator::judge_silence()
{
    const double strongest = *std::max_element(d_powers.begin(), d_powers.end());
    for (int u = 0; u < d_responses.rows(); ++u) {
        status& report = d_statuses[u];
        if (d_windows.is_known(u) &&
            d_powers[u] <= std::max(d_heard_above[u], least_relative_power * strongest)) {
            report = { report.shift, report.taps, NAN, NAN, {}, true };
        }
        d_heard[u] <<= 1;
        d_heard[u][0] = d_windows.is_known(u) && !report.silent;
        report.settled = d_heard[u].count() >= settling_frames;
    }
}

} // namespace gr::aps_isac::phy
