// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimator.h"

#include "common/checks.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/antennas/direction_finder.h"
#include "phy/waveform/assignment_checks.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

namespace gr::aps_isac::phy {

namespace {

//! So far below the strongest UE, what is left of the others hides a UE.
constexpr double least_relative_power = 1e-4;
//! Turns a frame. A slower UE's mean is only scaled, which raises its noise by 0.3 dB at most.
constexpr double least_followed = 0.15;
//! The same where a faster UE costs the work anyway, and would get this one's leakage.
constexpr double least_beside_fast = 0.01;
constexpr int rehearsals = 4;
//! Turns a frame. What a faster turn took of the mean is not scaled back.
constexpr double most_scaled = 0.5;
//! The same in the frame in which a UE's turn has changed, but the old one was taken off.
constexpr double most_scaled_back = 0.75;

bool have_same_windows(const std::vector<assignment>& a, const std::vector<assignment>& b)
{
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const auto& x, const auto& y) {
        return std::tie(x.shift, x.taps, x.slot) == std::tie(y.shift, y.taps, y.slot);
    });
}

} // namespace

estimator::slot_estimator::slot_estimator(std::shared_ptr<const delay_dictionary> where,
                                          std::vector<int> positions,
                                          std::shared_ptr<delay_profile_tracker> profiles,
                                          int rows)
    : dictionary(std::move(where)),
      ues(std::move(positions)),
      tracker(std::move(profiles)),
      synthesiser(*dictionary),
      tones(rows, dictionary->span),
      gains(rows, dictionary->points),
      plain_halves(ues.size()),
      correlated(dictionary->points),
      delays(ues.size())
{
}

estimator::estimator(const waveform& w,
                     const std::vector<assignment>& ues,
                     const estimator_settings& settings,
                     const estimator* first)
    : d_waveform(w.checked().pilots_alone()),
      d_settings(settings),
      d_ues(checked(ues, w)),
      d_windows(d_waveform, ues),
      d_background(settings.live && first == nullptr ? std::make_unique<worker_thread>() : nullptr),
      d_first(first),
      d_frame(d_waveform, d_windows, static_cast<int>(ues.size())),
      d_ratios(d_frame.moments().means.rows(), w.subcarriers),
      d_values(w.subcarriers),
      d_joint(w.active_count()),
      d_over_delays(w.subcarriers),
      d_powers(ues.size()),
      d_heard_above(ues.size()),
      d_heard(ues.size()),
      d_histories(ues.size()),
      d_means(ues.size()),
      d_responses(static_cast<int>(ues.size()), w.active_count()),
      d_statuses(ues.size())
{
    checked_count(settings.antennas);
    require(settings.spill_db >= -80 && settings.spill_db <= -3, "spill_db must be from -80 to -3");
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
        each.tracker->save_profiles(known);
    }
    d_frame.set_layout(d_ues, nullptr);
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
            d_histories[u] = {};
        }
    }
    for (const auto& [slot, members] : slots) {
        if (d_first != nullptr) {
            const slot_estimator& same = d_first->d_slots[d_slots.size()];
            d_slots.emplace_back(same.dictionary, same.ues, same.tracker, d_ratios.rows());
            continue;
        }
        const auto own = std::make_shared<delay_dictionary>(d_waveform, slot, members.second);
        const auto antennas = static_cast<int>(d_settings.antennas.size());
        d_slots.emplace_back(
            own,
            members.first,
            std::make_shared<delay_profile_tracker>(own, known, d_background.get(), antennas),
            d_ratios.rows());
    }
    if (d_waveform.shares_band() && !d_slots.empty()) {
        d_frame.set_layout(d_ues, d_slots.front().dictionary.get());
    }
}

frame_preparer::filter estimator::shared_filter() const
{
    return d_waveform.shares_band() ? d_slots.front().tracker->current() : nullptr;
}

double estimator::load(const mask& kept)
{
    d_is_usable = !d_slots.empty() && d_frame.load(kept, shared_filter());
    return d_is_usable ? d_frame.noise().value_or(0) : 0;
}

double estimator::noise() const
{
    return d_is_usable ? d_frame.noise().value_or(NAN) * std::pow(d_waveform.amplitude(), 2) : NAN;
}

void estimator::estimate(const std::vector<estimator*>& antennas)
{
    std::vector<estimator*> live;
    std::copy_if(antennas.begin(), antennas.end(), std::back_inserter(live), [](estimator* each) {
        return each->begin();
    });
    if (live.empty()) {
        return;
    }
    const auto count = static_cast<double>(live.size());
    std::optional<double> noise;
    for (const estimator* each : live) {
        noise = each->d_noise ? noise.value_or(0) + *each->d_noise / count : noise;
    }
    for (std::size_t slot = 0; slot < live[0]->d_slots.size(); ++slot) {
        std::vector<matrix<gr_complexd>*> tones;
        tones.reserve(live.size());
        for (estimator* each : live) {
            each->measure_halves(each->d_slots[slot], each->d_noise.value_or(0));
            tones.push_back(&each->d_slots[slot].tones);
        }
        live[0]->d_slots[slot].tracker->observe(tones, noise);
        for (estimator* each : live) {
            each->estimate_band(each->d_slots[slot], live[0]->d_slots[slot]);
        }
    }
    std::vector<double> powers(live[0]->d_powers.size());
    for (const estimator* each : live) {
        std::transform(powers.begin(),
                       powers.end(),
                       each->d_powers.begin(),
                       powers.begin(),
                       [=](double sum, double power) { return sum + power / count; });
    }
    for (estimator* each : live) {
        each->judge_silence(powers, live[0]->d_heard_above);
    }
}

//! Up to the frame's means. False if it is of no use.
bool estimator::begin()
{
    if (d_is_usable && d_settings.remedies.rotation) {
        d_frame.find_turns(d_powers, d_histories, shared_filter());
    }
    for (int u = 0; u < d_responses.rows(); ++u) {
        d_statuses[u] = { d_ues[u].shift, d_ues[u].taps, NAN, NAN, {} };
        d_powers[u] = 0;
        std::fill_n(d_responses[u], d_responses.columns(), unknown);
    }
    if (!d_is_usable) {
        return false;
    }
    if (d_waveform.shares_band() && d_frame.has_turns() && d_slots.front().tracker->is_new()) {
        rehearse(d_slots.front());
    }
    take_means();
    d_is_cut = d_has_fast = false;
    for (int u = 0; u < d_responses.rows(); ++u) {
        d_has_fast |= std::abs(d_frame.turn(u)) * d_waveform.symbols > least_followed;
    }
    return true;
}

//! Into each slot's tones.
void estimator::take_means()
{
    for (int row = 0; row < d_ratios.rows(); ++row) {
        d_over_delays.forward(d_ratios[row], d_frame.moments().means[row]);
        for (slot_estimator& each : d_slots) {
            each.dictionary->pick(each.tones[row], d_ratios[row]);
        }
    }
    const auto noise = d_frame.noise();
    d_noise = noise ? std::optional(*noise / d_frame.symbols_kept()) : noise;
}

/*!
 * Without a filter, each UE's turn is taken off its window alone, which spoils what leaks between
 * them. The tracker would remember that frame for long, so it first learns from it and drops it.
 */
void estimator::rehearse(slot_estimator& shared)
{
    for (int pass = 0; pass < rehearsals; ++pass) {
        take_means();
        shared.tracker->observe({ &shared.tones }, d_noise);
        shared.tracker->retract();
        d_frame.prepare(shared.tracker->current());
    }
}

//! Fills d_values with what the windows are cut from, once a frame.
void estimator::cut_windows()
{
    if (std::exchange(d_is_cut, true)) {
        return;
    }
    const int size = d_waveform.subcarriers;
    if (const auto* despreader = d_frame.despreader()) {
        despreader->write_plain_mean(d_values.data());
    } else if (d_waveform.shares_band()) {
        std::copy_n(d_frame.moments().means[0], size, d_values.begin());
    } else {
        std::copy_n(d_ratios[0], size, d_values.begin());
        scale(d_values.data(), d_values.data(), 1 / static_cast<float>(d_windows.tones()), size);
    }
}

//! Once the tones are solved. The \p first_antenna measures the delays for all.
void estimator::estimate_band(slot_estimator& each, const slot_estimator& first_antenna)
{
    const delay_dictionary& own = *each.dictionary;
    const auto& filter = each.tracker->current();
    // Without covers the UEs leak into each other much as the filter expects.
    cover_despreader* despreader = d_windows.has_covers() ? d_frame.despreader() : nullptr;
    for (int row = 0; row < d_ratios.rows() && despreader == nullptr; ++row) {
        filter->write_gains(each.gains[row], each.tones[row]);
    }
    if (&each != &first_antenna) {
        each.measured_with = filter;
        each.delays = first_antenna.delays;
    } else if (each.measured_with != filter) {
        each.measured_with = filter;
        const auto power = each.tracker->received();
        for (int member = 0; member < own.ue_count(); ++member) {
            each.delays[member] = measure_delays(*filter, power, member, d_settings.spill_db);
        }
    }
    const auto [first, count] = known_tones(each.ues[0]);
    for (int member = 0; member < own.ue_count(); ++member) {
        const int u = each.ues[member];
        const gr_complex* best = d_responses[u];
        if (filter->sample_spaced || !d_settings.joint) {
            cut_windows();
            d_windows.write_cfr(d_responses[u], d_values.data(), u);
        }
        if (!filter->sample_spaced && despreader != nullptr) {
            best = despreader->responses(filter)[member];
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
            10 * std::log10(std::max(d_powers[u] / filter->noise / d_frame.symbols_kept(), 1e-30));
        report.channel = each.delays[member];
        d_means[u] = { d_frame.turn(u), 1, filter->noise * d_frame.symbols_kept() };
        follow_turn(each, member);
    }
}

// Under cb, nothing is known outside a UE's block.
std::pair<int, int> estimator::known_tones(int ue) const
{
    const bool is_block = d_waveform.scheme == scheme_kind::cb;
    const int count = is_block ? d_windows.tones() : d_responses.columns();
    return { is_block ? d_ues[ue].slot * count : 0, count };
}

void estimator::write_mean(gr_complex* out, int ue) const
{
    scale(out, d_responses[ue], static_cast<float>(d_means[ue].gain), d_responses.columns());
}

double estimator::error_gain(int ue) const
{
    return std::min(1.0, (d_ues[ue].taps + 1.0) * d_waveform.stride() / d_waveform.subcarriers);
}

void estimator::separate(matrix<gr_complex>& out, const gr_complex* delays)
{
    const aligned<gr_complexd> precise(delays, delays + d_waveform.subcarriers);
    d_over_delays.forward(d_ratios[0], precise.data());
    for (slot_estimator& each : d_slots) {
        const lmmse_filter& filter = *each.measured_with;
        each.dictionary->pick(each.tones[0], d_ratios[0]);
        filter.inverse.solve(each.tones, 1);
        filter.write_gains(each.gains[0], each.tones[0]);
        for (int member = 0; member < each.dictionary->ue_count(); ++member) {
            each.synthesiser.write(out[each.ues[member]], each.gains[0], member);
        }
    }
}

//! Before the tones are solved. \p noise is that on a tone of the frame's mean.
void estimator::measure_halves(slot_estimator& each, double noise) const
{
    const delay_dictionary& own = *each.dictionary;
    if (d_waveform.symbols < 2) {
        return;
    }
    if (d_waveform.shares_band()) {
        own.correlate(each.correlated.data(), each.tones[0]);
        for (int member = 0; member < own.ue_count(); ++member) {
            each.plain_halves[member] = d_frame.halves_of(member);
        }
        return;
    }
    halves& found = each.plain_halves[0] = {};
    for (int tone = 0; tone < own.span; ++tone) {
        found.add(each.tones[0][tone], each.tones[1][tone], each.tones[2][tone]);
    }
    found.difference -= 4 * noise * own.tone_count();
}

//! Where the UEs leak into each other's windows, it is taken from the joint estimates.
double estimator::angle_between_halves(const slot_estimator& each, int member) const
{
    if (!d_waveform.shares_band() || d_frame.is_despread()) {
        return each.plain_halves[member].angle();
    }
    halves joint;
    each.dictionary->each_point(member, [&](int point, int /*offset*/) {
        joint.add(each.correlated[point], each.gains[1][point], each.gains[2][point]);
    });
    return joint.angle();
}

//! Reports a UE's frequency, gives back what its remaining turn took of the mean, and follows it.
void estimator::follow_turn(const slot_estimator& each, int member)
{
    const waveform& w = d_waveform;
    const int u = each.ues[member];
    if (w.symbols < 2) {
        return;
    }
    const int halves_apart = w.symbols - w.symbols / 2;
    const double angle = angle_between_halves(each, member);
    double remaining = angle / halves_apart / (2 * GR_M_PI);
    if (w.shares_band() && d_frame.turn(u) == 0) { // where that may have wrapped, between symbols
        const assignment& ue = each.dictionary->ues[member];
        const auto window = d_frame.moments().lag_products.begin() + static_cast<int>(ue.shift);
        const double coarse = std::arg(std::accumulate(window, window + ue.taps, gr_complexd{}));
        remaining =
            std::abs(coarse) * halves_apart < 0.8 * GR_M_PI ? remaining : coarse / (2 * GR_M_PI);
    }
    const double turn = wrapped(d_frame.turn(u) + remaining);
    d_statuses[u].frequency_offset_hz = turn * w.sample_rate_hz / w.symbol_samples();
    if (!d_settings.remedies.rotation) {
        return;
    }
    // Noise puts the angle in doubt, and so does the halves' difference that no turn explains.
    const halves& plain = each.plain_halves[member];
    const double noise =
        2 * each.measured_with->noise / d_powers[u] / each.dictionary->tone_count();
    const double other = plain.difference / plain.power - std::pow(2 * std::tan(angle / 2), 2);
    const double doubt = (noise + std::max(other, 0.0)) / std::pow(2 * GR_M_PI * halves_apart, 2);
    if (!std::isfinite(doubt + turn)) {
        return;
    }
    const bool has_changed = d_histories[u].add(turn, doubt, w.symbols);
    const double own = d_histories[u].own(w.symbols);
    const double least = d_has_fast ? least_beside_fast : least_followed;
    d_frame.set_turn(u, std::abs(own) * w.symbols > least ? own : 0);
    const double scaled = std::max(std::abs(remaining), std::abs(turn - own)) * w.symbols;
    if (has_changed ? scaled < most_scaled_back : own != 0 && scaled < most_scaled) {
        const double gain = mean_gain(remaining, w.symbols) / mean_gain(turn - own, w.symbols);
        scale(d_responses[u], d_responses[u], static_cast<float>(1 / gain), d_responses.columns());
        d_means[u].gain = gain;
        d_statuses[u].snr_db -= 20 * std::log10(gain);
    }
}

//! By the mean \p powers on all antennas, so that a fade on one does not count.
void estimator::judge_silence(const std::vector<double>& powers,
                              const std::vector<double>& heard_above)
{
    const double strongest = *std::max_element(powers.begin(), powers.end());
    for (int u = 0; u < d_responses.rows(); ++u) {
        status& report = d_statuses[u];
        if (d_windows.is_known(u) &&
            powers[u] <= std::max(heard_above[u], least_relative_power * strongest)) {
            report = { report.shift, report.taps, NAN, NAN, {}, true };
            d_frame.set_turn(u, 0);
            d_histories[u] = {};
        }
        d_heard[u] <<= 1;
        d_heard[u][0] = d_windows.is_known(u) && !report.silent;
        report.settled = d_heard[u].count() >= settling_frames;
    }
}

} // namespace gr::aps_isac::phy
