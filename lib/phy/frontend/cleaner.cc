// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner.h"

#include "math/vector_arithmetic.h"
#include "packets.h"
#include "phase_noise.h"

#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr std::size_t most_carriers = 8;
constexpr int rough_passes = 3;
constexpr int most_passes = 8;
constexpr double still_falling = 0.9;
constexpr double dominant_share = 0.2;
constexpr std::array<std::int64_t, 3> first_searches = { 8, 32, 256 };
constexpr int search_every = 2048;
constexpr int thorough_every = 16;
constexpr double routine_rise = 1.5;
constexpr double crowded = 0.25;
constexpr int held_frames = 16;
constexpr double forgetting = 0.8;
constexpr int least_tones = 8;
constexpr double least_reported = 0.01;

cleaning for_receiver(cleaning remedies, bool is_radar)
{
    remedies.distortion &= is_radar;
    remedies.phase_noise &= is_radar;
    return remedies;
}

} // namespace

cleaner::cleaner(const waveform& w,
                 const cleaning& remedies,
                 const assignment* radar,
                 bool keeps_turn)
    : d_remedies(for_receiver(remedies, radar != nullptr)),
      d_keeps_turn(keeps_turn),
      d_layout(w, radar),
      d_distortion(d_layout, d_remedies),
      d_all(w.symbols, 1),
      d_is_off(!(d_remedies.dc || d_remedies.image || d_remedies.carriers || d_remedies.packets ||
                 d_remedies.distortion || d_remedies.phase_noise) ||
               w.symbols < least_kept || w.active_count() < least_tones),
      d_rise(1.15 + 6 / std::sqrt(std::min(w.symbols * count_of(d_layout.own), 2048)))
{
    if (!d_is_off) {
        d_heard = d_passing = d_cleaned = spectra(w.symbols, w.subcarriers);
    }
}

bool cleaner::is_due() const
{
    return d_held > 0 || d_frames % search_every == 0 ||
           std::count(first_searches.begin(), first_searches.end(), d_frames) > 0;
}

void cleaner::take(bodies frame, const receiver& receive)
{
    const int symbols = d_layout.w.symbols;
    if (d_is_off) {
        receive(frame, d_all);
        return;
    }
    if (!is_due()) {
        const bool is_corrected = !d_distortion.is_absent();
        if (is_corrected) {
            d_layout.transform.forward(d_cleaned, frame, symbols);
            d_distortion.undo(d_cleaned, d_all);
            d_layout.transform.backward(d_cleaned, d_cleaned, symbols);
        }
        const double floor = receive(is_corrected ? bodies(d_cleaned) : frame, d_all);
        if (!(floor > d_rise * d_floor)) {
            d_floor *= floor < d_floor / 2 ? forgetting : 1;
            ++d_frames;
            d_quality.left_out = 0;
            return;
        }
    }
    d_layout.transform.forward(d_heard, frame, symbols);
    const auto values = static_cast<float>(symbols * d_layout.w.subcarriers);
    if (!std::isfinite(energy(d_heard[0], d_heard.cells()) * values)) {
        receive(frame, d_all);
        return;
    }
    const auto search_and_receive = [&](bool is_routine) {
        d_is_routine = is_routine;
        const bool is_touched = search();
        if (is_touched) {
            write_cleaned();
            d_layout.transform.backward(d_cleaned, d_cleaned, symbols);
        }
        return receive(is_touched ? bodies(d_cleaned) : frame, d_kept);
    };
    const bool is_first = d_frames % thorough_every == 0;
    d_trusts_routine = is_first ? d_frames > 0 : d_trusts_routine;
    const bool is_routine = d_held > 0 && d_trusts_routine && !is_first;
    ++d_frames;
    if (is_routine && !(search_and_receive(true) > routine_rise * d_floor)) {
        return;
    }
    d_trusts_routine &= !is_routine;
    d_floor = search_and_receive(false);
}

void cleaner::clean_data(spectra& heard, const sent_symbols* own) const
{
    const int size = heard.columns();
    d_distortion.undo_receiver(heard);
    if (own == nullptr) {
        remove_from_data(d_layout, d_carriers, heard);
        return;
    }
    d_distortion.undo_transmitter(heard, *own);
    if (d_carriers.empty() && d_wobble_held == 0) {
        return;
    }
    spectra leakage(heard.rows(), size);
    for (int m = 0; m < heard.rows(); ++m) {
        multiply(leakage[m], own->sent[m], own->leakage.data(), size);
    }
    add(heard[0], heard[0], -1, leakage[0], heard.cells());
    remove_from_data(d_layout, d_carriers, heard);
    if (d_wobble_held > 0) {
        remove_phase_noise_from_data(d_layout, leakage, heard);
    }
    add(heard[0], heard[0], 1, leakage[0], heard.cells());
}

//! False if nothing was taken out.
bool cleaner::search()
{
    d_passing.clear();
    d_kept = d_all;
    const int rough = d_is_routine ? static_cast<int>(!d_carriers.empty()) : rough_passes;
    d_carriers.clear();
    d_has_tracked = false;
    d_held = std::max(0, d_held - 1);
    d_wobble_held = std::max(0, d_wobble_held - 1);
    // What is stronger than the signal's changes would pass for one of them, so it goes first.
    for (int pass = 0; pass < rough; ++pass) {
        signal_model still = model(0);
        d_distortion.improve_constant(still);
        if (!take_out_carriers(still, true)) {
            break;
        }
    }
    signal_model latest = model(most_components);
    bool is_falling = true;
    for (int pass = 0; pass < most_passes && take_out(latest, is_falling); ++pass) {
        const double before = latest.noise;
        latest = model(most_components);
        is_falling = !d_is_routine && latest.noise < still_falling * before;
    }
    take_out_wobble(latest);
    describe(latest);
    if (d_quality.left_out > crowded) { // the next search may fail, and raise the floor
        d_held = held_frames;
    }
    return !d_distortion.is_absent() || energy(d_passing[0], d_passing.cells()) > 0;
}

void cleaner::write_cleaned()
{
    d_cleaned = d_heard;
    d_distortion.undo(d_cleaned, d_kept);
    add(d_cleaned[0], d_cleaned[0], 1, d_passing[0], d_cleaned.cells());
}

//! Of what is cleaned so far, on the symbols that no packet has hit.
signal_model cleaner::model(int components)
{
    write_cleaned();
    signal_model first(d_layout, d_cleaned, d_kept, components);
    if (d_remedies.packets) {
        d_kept = unhit(first);
    }
    return d_kept == first.kept ? std::move(first)
                                : signal_model(d_layout, d_cleaned, d_kept, components);
}

//! One pass. True if another is worth while.
bool cleaner::take_out(signal_model& latest, bool is_falling)
{
    const double explained = d_is_routine ? 0 : d_distortion.improve(latest);
    if (explained > dominant_share || take_out_carriers(latest, false)) {
        return true;
    }
    return (is_falling || !d_has_tracked) && (take_out_phase_noise(latest) || explained > 0);
}

bool cleaner::take_out_carriers(signal_model& latest, bool is_rough)
{
    const bool has_found =
        d_remedies.carriers && remove_carriers(d_layout, latest, d_passing, is_rough, d_carriers);
    d_held = has_found ? held_frames : d_held;
    return has_found;
}

bool cleaner::has_leakage(const signal_model& latest) const
{
    return has_strong_leakage(d_layout, latest) && is_steady_enough(latest);
}

//! Within the symbols.
bool cleaner::take_out_phase_noise(const signal_model& latest)
{
    d_has_tracked = true;
    if (!d_remedies.phase_noise || !d_layout.w.pilot_is_white() || !has_leakage(latest) ||
        !leakage_samples(d_layout, latest, true).remove_phase_noise(d_passing)) {
        return false;
    }
    d_held = d_wobble_held = held_frames;
    return true;
}

//! The phase noise from symbol to symbol, to which all the other fits were blind.
void cleaner::take_out_wobble(const signal_model& latest)
{
    // A few pilots cannot tell it from echoes. With data between them, masked_fit.h follows it.
    if (!d_remedies.phase_noise || d_layout.w.symbol_step > 1 || !has_leakage(latest)) {
        return;
    }
    const int size = d_layout.w.subcarriers;
    aligned<gr_complex> leak(size);
    weigh(leak.data(), latest.still.data(), d_layout.own.data(), 1, size);
    const leakage_wobble wobble(latest, energy(leak.data(), size));
    if (wobble.is_noisy) {
        d_held = d_wobble_held = held_frames;
    }
    for (int m = 0; m < d_passing.rows() && d_wobble_held > 0; ++m) {
        const gr_complexd change = wobble.gain[m] - (d_keeps_turn ? wobble.turn[m] : 1);
        add_products(d_passing[m], -gr_complex(change), d_layout.pilot[m], leak.data(), size);
    }
}

void cleaner::describe(const signal_model& latest)
{
    const waveform& w = d_layout.w;
    const int size = w.subcarriers;
    double signal = 0;
    for (int m = 0; m < w.symbols; ++m) {
        signal += double{ latest.kept[m] * energy(latest.signal[m], size) } / latest.count / size;
    }
    signal = std::max(signal, latest.noise / w.symbols / size);
    const double last_excess_db = std::exchange(d_quality, {}).excess_db;
    d_quality.left_out = 1 - static_cast<double>(latest.count) / w.symbols;
    if (const double image = d_distortion.image_power(latest);
        image * signal > least_reported * latest.noise) {
        d_quality.image_db = decibels(image);
    }
    if (w.pilot_is_white()) { // under another, signals leave lines too
        d_quality.narrowband_db = decibels(narrowband(d_layout, latest));
    }
    if (d_distortion.constant() != 0.0) {
        d_quality.dc_db = decibels(std::norm(d_distortion.constant()) / size / signal);
    }
    if (d_is_routine) {
        d_quality.excess_db = last_excess_db;
    } else if (has_leakage(latest)) {
        d_quality.excess_db = decibels(leakage_samples(d_layout, latest, false).excess());
    }
    std::stable_sort(d_carriers.begin(), d_carriers.end(), [](const carrier& a, const carrier& b) {
        return a.power > b.power;
    });
    auto& known = d_quality.carrier_hz;
    for (const carrier& each : d_carriers) {
        const double hz = each.frequency * w.sample_rate_hz;
        const auto is_near = [&](double other) {
            return std::abs(hz - other) * size <= w.sample_rate_hz;
        };
        if (known.size() < most_carriers && std::none_of(known.begin(), known.end(), is_near)) {
            known.push_back(hz);
            d_quality.carrier_db.push_back(decibels(each.power / signal));
        }
    }
}

} // namespace gr::aps_isac::phy
