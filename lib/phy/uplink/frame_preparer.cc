// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_preparer.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr int least_symbols = 4;
//! Of a UE's still power. Slower turns show in the frame's halves, where the estimator finds them.
constexpr double least_change = 0.3;
constexpr double leaked = 0.1;       //!< of the others' power, at most, into a UE's window
constexpr double dominant = 2;       //!< times the still part, for a turning one to be the UE's own
constexpr double mostly = 0.6;       //!< of the changes; fading spreads them over many turns
constexpr double wholly = 0.95;      //!< the same, for a turn that fading could make in one frame
constexpr double fastest_fading = 2; //!< turns a frame
constexpr double moments_round_off = 1e-5; //!< of the whole power

bool any_turns(const std::vector<double>& turns)
{
    return std::any_of(turns.begin(), turns.end(), [](double turn) { return turn != 0; });
}

} // namespace

frame_preparer::frame_preparer(const waveform& w, const window_cutter& windows, int ues)
    : d_waveform(w),
      d_windows(windows),
      d_slot_k(w.slot_k()),
      // Under cb some subcarriers may be in no block, and a Zadoff-Chu pilot leaves them empty.
      d_tones_in_use(w.own || w.pilot == pilot_kind::gold || w.scheme != scheme_kind::cb
                         ? w.active_count()
                         : windows.tones() * w.slots),
      d_turns(ues),
      d_kept(w.symbols, 1),
      d_axis(w.symbols, w.subcarriers),
      d_moments(w.symbols, w.subcarriers),
      d_transform(w.subcarriers)
{
}

void frame_preparer::set_layout(const std::vector<assignment>& ues, const delay_dictionary* shared)
{
    d_ues = ues;
    d_shared = shared;
    d_despreader.reset();
    d_is_despread = false;
    d_known.clear();
    for (int u = 0; u < static_cast<int>(ues.size()); ++u) {
        if (d_windows.is_known(u)) {
            d_known.push_back(u);
        } else {
            d_turns[u] = 0;
        }
    }
}

bool frame_preparer::load(const mask& kept, const filter& known)
{
    if (!std::isfinite(energy(d_axis[0], d_axis.cells()))) {
        return false;
    }
    d_kept = kept;
    cancel_interference(d_turns);
    prepare(known);
    // Differences overflow before the energy does, and an infinite noise would never be unlearned.
    const auto& each = d_moments.difference_powers;
    return std::isfinite(std::accumulate(each.begin(), each.end(), 0.0));
}

void frame_preparer::cancel_interference(const std::vector<double>& turns)
{
    if (!any_turns(turns)) {
        return;
    }
    aligned<float> by_column(d_waveform.subcarriers);
    if (d_shared != nullptr) {
        const auto members = d_shared->nearest_owners();
        std::transform(members.begin(), members.end(), by_column.begin(), [&](int member) {
            return static_cast<float>(turns[d_known[member]]);
        });
    } else {
        for (const int u : d_known) {
            for (const int k : d_slot_k[d_ues[u].slot]) {
                by_column[d_waveform.bin(k)] = static_cast<float>(turns[u]);
            }
        }
    }
    if (!d_canceller) {
        d_canceller.emplace(d_waveform);
    }
    d_canceller->cancel(d_axis, by_column);
}

bool frame_preparer::has_turns() const { return any_turns(d_turns); }

void frame_preparer::prepare(const filter& known)
{
    const bool has_codes = d_windows.has_covers() || has_turns();
    if (has_codes && d_plain.rows() == 0) {
        d_plain = d_axis;
    }
    d_tones = matrix<gr_complex>(0, 0);
    d_ready = has_codes ? &d_plain : &d_axis;
    d_is_despread = has_codes && d_shared != nullptr;
    if (d_is_despread) {
        if (!d_despreader) {
            d_despreader = std::make_unique<cover_despreader>(*d_shared);
        }
        std::vector<double> turns(d_known.size());
        std::transform(
            d_known.begin(), d_known.end(), turns.begin(), [&](int u) { return d_turns[u]; });
        d_despreader->set_codes(turns, d_kept);
        d_despreader->load(d_axis);
        d_despreader->despread(d_plain, known);
    } else if (has_codes) {
        despread_slots();
    }
    matrix<gr_complex>& ready = *d_ready;
    if (const int count = symbols_kept(); count < ready.rows()) {
        aligned<gr_complex> mean(ready.columns());
        for (int m = 0; m < ready.rows(); ++m) {
            add(mean.data(),
                mean.data(),
                d_kept[m] / static_cast<float>(count),
                ready[m],
                ready.columns());
        }
        for (int m = 0; m < ready.rows(); ++m) {
            std::copy_n(mean.begin(), d_kept[m] > 0 ? 0 : ready.columns(), ready[m]);
        }
    }
    d_moments.take(ready);
    d_noise = measured_noise();
}

void frame_preparer::despread_slots()
{
    const int symbols = d_waveform.symbols;
    d_transform.forward(d_plain, d_axis, symbols);
    for (int m = 0; m < symbols; ++m) {
        d_windows.despread(d_plain[m], m);
    }
    aligned<gr_complex> undo(symbols);
    for (const int u : d_known) {
        phasors(undo.data(), -d_turns[u], symbols);
        for (int m = 0; m < symbols && d_turns[u] != 0; ++m) {
            for (const int k : d_slot_k[d_ues[u].slot]) {
                d_plain[m][d_waveform.bin(k)] *= undo[m];
            }
        }
    }
    d_transform.backward(d_plain, d_plain, symbols);
}

std::optional<double> frame_preparer::measured_noise() const
{
    if (d_moments.order == 0) {
        return std::nullopt;
    }
    const auto& each = d_moments.difference_powers;
    const double size = d_waveform.subcarriers;
    double energy = std::accumulate(each.begin(), each.end(), 0.0);
    // What is left of a neighbour's cover looks like noise near its window. So does fading, where
    // data lies between the symbols.
    if (d_is_despread || (d_waveform.symbol_step > 1 && d_shared != nullptr)) {
        const double median_fraction = 1 - 0.6 / (d_waveform.symbols - d_moments.order + 1);
        energy = std::min(energy, size * quantile(each, 0.5) / median_fraction);
    }
    return energy * size / d_tones_in_use / (d_moments.order == 1 ? 2 : 6) * d_waveform.symbols /
           symbols_kept();
}

halves frame_preparer::halves_of(int member) const
{
    const assignment& ue = d_shared->ues[member];
    const gr_complex* part = d_is_despread ? d_despreader->part_of(member) : nullptr;
    const auto& means = d_moments.means;
    halves found;
    for (auto delay = static_cast<int>(ue.shift); delay < ue.shift + ue.taps; ++delay) {
        const gr_complexd others = part != nullptr ? means[0][delay] - gr_complexd(part[delay]) : 0;
        found.add(means[0][delay] - others, means[1][delay] - others, means[2][delay] - others);
    }
    const double noise_in_column = noise().value_or(0) * share_in_column();
    found.difference -= 4 * noise_in_column * ue.taps / symbols_kept();
    return found;
}

double frame_preparer::share_in_column() const
{
    const double size = d_waveform.subcarriers;
    return (d_shared != nullptr ? d_tones_in_use / size : 1) / size;
}

matrix<gr_complex> frame_preparer::columns_of(int ue)
{
    const int symbols = d_waveform.symbols;
    const assignment& own = d_ues[ue];
    const auto& tones = d_slot_k[own.slot];
    if (d_shared == nullptr && d_tones.rows() == 0) {
        d_tones = *d_ready;
        d_transform.forward(d_tones, d_tones, symbols);
    }
    matrix<gr_complex> columns(symbols,
                               d_shared != nullptr ? own.taps : static_cast<int>(tones.size()));
    for (int m = 0; m < symbols; ++m) {
        if (d_shared != nullptr) {
            std::copy_n((*d_ready)[m] + static_cast<int>(own.shift), own.taps, columns[m]);
        } else {
            std::transform(tones.begin(), tones.end(), columns[m], [&](int k) {
                return d_tones[m][d_waveform.bin(k)];
            });
        }
    }
    return columns;
}

void frame_preparer::find_turns(const std::vector<double>& last_powers,
                                const std::vector<turn_history>& histories,
                                const filter& known)
{
    const int size = d_waveform.subcarriers;
    const int symbols = d_waveform.symbols;
    if (symbols < least_symbols) {
        return;
    }
    const auto powers_from = [&](int first, int count) {
        const double whole =
            std::accumulate(&d_moments.powers[first], &d_moments.powers[first] + count, 0.0);
        const double still =
            inner(d_moments.means[0] + first, d_moments.means[0] + first, count).real();
        return std::pair(whole - still, still);
    };
    const auto [all_changes, all_still] = powers_from(0, size);
    const double noise_in_column = noise().value_or(0) * share_in_column() +
                                   moments_round_off * (all_changes + all_still) / size;
    const auto above_noise = [&](double changes, double columns) {
        return changes - noise_in_column * (columns + 3 * std::sqrt(columns / symbols));
    };
    std::vector<double> steps(d_turns.size());
    for (const int u : d_known) {
        const assignment& ue = d_ues[u];
        const double last = last_powers[u] * static_cast<double>(d_slot_k[ue.slot].size()) / size;
        const auto [changes, still] = d_shared != nullptr
                                          ? powers_from(static_cast<int>(ue.shift), ue.taps)
                                          : std::pair(all_changes, all_still);
        if (histories[u].is_fading(symbols) ||
            !(above_noise(changes, d_shared != nullptr ? ue.taps : d_tones_in_use) >
              least_change * std::min(last, still))) {
            continue;
        }
        const auto columns = columns_of(u);
        const turning_part found(columns);
        const double count = columns.columns();
        const double chance = noise_in_column * (count + 6 * std::sqrt(count) + 15) / symbols;
        // The others' still paths leak into a window, and hide how little of it is this UE's.
        const double others = d_shared != nullptr ? leaked * (all_still - still) : 0;
        const double own_still = std::min(found.still, std::max(last, found.still - others));
        const double share = std::abs(found.turn) * symbols < fastest_fading ? wholly : mostly;
        if (found.explained > chance &&
            found.explained > share * above_noise(found.changes, count) &&
            found.explained > least_change / 2 * found.power &&
            found.power > dominant * own_still) {
            steps[u] = wrapped(d_turns[u] + found.turn) - d_turns[u];
            d_turns[u] += steps[u];
        }
    }
    if (any_turns(steps)) {
        cancel_interference(steps);
        prepare(known);
    }
}

} // namespace gr::aps_isac::phy
