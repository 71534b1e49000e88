// SPDX-License-Identifier: GPL-3.0-or-later
#include "signal_model.h"

#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr double brief = 1.0 / 6;
constexpr double fewest_symbols = 1.8;
constexpr double unfitted_share = 0.25;
constexpr double narrow = 0.3;
constexpr double silent = 1e-3;
constexpr double dynamic_range = 1e-11;

} // namespace

int count_of(const mask& kept)
{
    return static_cast<int>(std::count(kept.begin(), kept.end(), 1.0F));
}

frame_layout::frame_layout(const waveform& signal, const assignment* radar)
    : w(signal),
      is_radar(radar != nullptr),
      pilot(pilot_reference(w, 1)),
      used(w.subcarriers),
      own(w.subcarriers),
      transform(w.subcarriers)
{
    const int size = w.subcarriers;
    conjugate(pilot[0], pilot[0], pilot.cells());
    std::transform(pilot[0], pilot[0] + size, used.begin(), [](gr_complex x) { return x != 0.0F; });
    if (radar == nullptr) {
        own = used;
        return;
    }
    const auto slots = w.slot_k();
    for (const int k : slots[radar->slot]) {
        own[w.bin(k)] = 1;
    }
    const assignment sending{ "", radar->shift };
    aligned<gr_complex> ramp(size);
    for (const int k : w.active_k()) {
        ramp[w.bin(k)] = phase_ramp(w, sending, k);
    }
    const auto cover = cover_code(w, radar->cover);
    for (int m = 0; m < w.symbols; ++m) {
        multiply(pilot[m], pilot[m], ramp.data(), size);
        scale(pilot[m], pilot[m], cover[m], size);
    }
}

aligned<gr_complex> frame_layout::mean_response(const spectra& heard, const mask& kept) const
{
    const int size = w.subcarriers;
    const float share = 1 / static_cast<float>(count_of(kept));
    aligned<gr_complex> mean(size);
    aligned<gr_complex> ratio(size);
    for (int m = 0; m < w.symbols; ++m) {
        multiply_conjugate(ratio.data(), heard[m], pilot[m], size);
        add(mean.data(), mean.data(), kept[m] * share, ratio.data(), size);
    }
    return mean;
}

// Until its last loop, `rest` holds what is left of Y / X, by delay.
signal_model::signal_model(const frame_layout& layout, const spectra& heard, mask symbols, int most)
    : kept(std::move(symbols)),
      count(count_of(kept)),
      still(layout.mean_response(heard, kept)),
      wobble(heard.rows()),
      signal(heard.rows(), heard.columns()),
      rest(signal),
      levels(heard.rows())
{
    const int size = heard.columns();
    std::vector<float> powers(heard.rows());
    const auto used_tones = static_cast<float>(count_of(layout.used));
    double usual = 0;
    for (int m = 0; m < heard.rows(); ++m) {
        powers[m] = energy(heard[m], size) / used_tones;
        usual += kept[m] * double{ powers[m] } / count;
        multiply_conjugate(rest[m], heard[m], layout.pilot[m], size);
        add(rest[m], rest[m], -1, still.data(), size);
    }
    round_off = dynamic_range * usual;
    if (layout.is_radar) {
        take_out_leakage(layout);
    }
    if (most > 0) {
        layout.transform.backward(rest, rest, rest.rows());
        const auto has_room = [&] {
            return static_cast<int>(changes.size()) < std::min(most, count / 2 - 1);
        };
        while (has_room() && take_out_change(layout, standing_out())) {
        }
        unfitted *= has_room() ? 0 : unfitted_share / count / count_of(layout.used);
        layout.transform.forward(rest, rest, rest.rows());
    }
    mask unused(size);
    std::transform(
        layout.used.begin(), layout.used.end(), unused.begin(), [](float is) { return 1 - is; });
    const auto tones = static_cast<float>(count_of(layout.own));
    aligned<gr_complex> part(size);
    for (int m = 0; m < heard.rows(); ++m) {
        multiply(rest[m], rest[m], layout.pilot[m], size);
        weigh(part.data(), heard[m], unused.data(), 1, size);
        add(rest[m], rest[m], 1, part.data(), size);
        add(signal[m], heard[m], -1, rest[m], size);
        weigh(part.data(), rest[m], layout.own.data(), 1, size);
        levels[m] = energy(part.data(), size) / tones;
        noise += kept[m] * levels[m];
        levels[m] = powers[m] < silent * usual ? static_cast<float>(usual) : levels[m];
    }
    noise = std::max(noise / (count * freedom()), round_off);
}

void signal_model::take_out_leakage(const frame_layout& layout)
{
    const int size = rest.columns();
    aligned<gr_complex> leak(size);
    weigh(leak.data(), still.data(), layout.own.data(), 1, size);
    const float power = energy(leak.data(), size);
    for (int m = 0; m < rest.rows() && power > 0; ++m) {
        wobble[m] = inner(leak.data(), rest[m], size) / power;
        add(rest[m], rest[m], -wobble[m], leak.data(), size);
    }
}

//! The strongest delay, or -1 if noise would make it.
int signal_model::standing_out() const
{
    const int size = rest.columns();
    std::vector<float> profile(size);
    aligned<gr_complex> voting(size);
    double votes = 0;
    for (int m = 0; m < rest.rows(); ++m) {
        const double vote =
            kept[m] / (double{ energy(rest[m], size) } / size + std::max(round_off, 1e-37));
        scale(voting.data(), rest[m], static_cast<float>(std::sqrt(vote)), size);
        add_powers(profile.data(), voting.data(), size);
        votes += vote;
    }
    const int delay = argmax(profile);
    const double chance = median(profile) * (1 + 5 / std::sqrt(count) + 10.0 / count);
    return profile[delay] > std::max(chance, round_off * votes) ? delay : -1;
}

bool signal_model::take_out_change(const frame_layout& layout, int delay)
{
    if (delay < 0) {
        return false;
    }
    const int symbols = rest.rows();
    const int size = rest.columns();
    aligned<gr_complex> change(symbols);
    aligned<gr_complex> probe(symbols);
    for (int m = 0; m < symbols; ++m) {
        change[m] = rest[m][delay];
        probe[m] = std::conj(change[m]) * kept[m];
    }
    const float gain = 1 / std::sqrt(energy(probe.data(), symbols));
    scale(change.data(), change.data(), gain, symbols);
    scale(probe.data(), probe.data(), gain, symbols);
    const double peaky =
        std::accumulate(probe.begin(), probe.end(), 0.0, [](double sum, gr_complex each) {
            return sum + std::norm(each) * std::norm(each);
        });
    if (peaky * std::max(fewest_symbols, count * brief) > 1) {
        return false; // packets, which must stay in the rest
    }
    aligned<gr_complex> response(size);
    aligned<gr_complex> tones(size);
    std::vector<float> over_tones(size);
    product({ response.data() }, { probe.data() }, rest, { 1, symbols, size });
    layout.transform.forward({ tones.data() }, { response.data() });
    powers(over_tones.data(), tones.data(), size);
    if (!(over_tones[argmax(over_tones)] <= narrow * energy(tones.data(), size))) {
        return false; // a carrier, likewise
    }
    for (int m = 0; m < symbols; ++m) {
        add(rest[m], rest[m], -change[m], response.data(), size);
    }
    unfitted += energy(response.data(), size);
    changes.push_back(std::move(change));
    return true;
}

} // namespace gr::aps_isac::phy
