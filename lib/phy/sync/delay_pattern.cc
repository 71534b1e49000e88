// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_pattern.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/waveform/pilots.h"
#include "phy/waveform/tapers.h"

#include <array>
#include <numeric>
#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr double as_good = 0.8; //!< of the best likeness, for a shift that was expected

//! Those of the UEs' slots, ascending.
std::vector<int> tones_in_use(const waveform& w, const std::vector<assignment>& ues)
{
    auto slots = w.slot_k();
    std::vector<int> tones;
    for (const auto& ue : ues) {
        tones.insert(tones.end(), slots[ue.slot].begin(), slots[ue.slot].end());
        slots[ue.slot].clear();
    }
    std::sort(tones.begin(), tones.end());
    return tones;
}

} // namespace

std::ptrdiff_t start_of(const waveform& w, int symbol)
{
    const std::ptrdiff_t within = (symbol % w.symbols + w.symbols) % w.symbols;
    return (symbol - within) / w.symbols * w.frame_samples() + within * w.symbol_samples();
}

pattern_meter::pattern_meter(const waveform& w, const std::vector<assignment>& ues, bool is_radar)
    : d_waveform(w),
      d_points(2 * w.subcarriers),
      d_probe(0, 0),
      d_moments(3, w.subcarriers),
      d_spectrum(w.subcarriers),
      d_tones(d_points),
      d_delays(d_points),
      d_series(d_points),
      d_profile(d_points),
      d_to_frequency(w.subcarriers, direction::forward),
      d_to_delay(d_points, direction::backward),
      d_to_series(d_points, direction::forward)
{
    const auto tones = tones_in_use(w, ues);
    d_first_k = tones.front();
    d_probe = matrix<gr_complex>(w.symbols, tones.back() - d_first_k + 1);
    for (int l = 0; l < span(); ++l) {
        for (int order = 0; order < d_moments.rows(); ++order) {
            d_moments[order][l] = static_cast<float>(std::pow(l, order));
        }
    }
    const auto window = hann<float>(span());
    const auto reference = pilot_reference(w, 1);
    const assignment own{ "", is_radar ? ues[0].shift : 0 };
    auto slots = w.slot_k();
    for (const auto& ue : ues) {
        // The covers of UEs that share their tones cannot be taken off, and hardly show.
        const auto cover = cover_code(w, is_radar || !w.shares_band() ? ue.cover : 0);
        for (const int k : std::exchange(slots[ue.slot], {})) {
            const gr_complex weight = std::conj(phase_ramp(w, own, k)) * window[k - d_first_k];
            for (int m = 0; m < w.symbols; ++m) {
                d_probe[m][k - d_first_k] = reference[m][w.bin(k)] * weight * std::conj(cover[m]);
            }
        }
    }
}

//! Writes G to d_tones.
void pattern_meter::divide(const gr_complex* spectrum, int symbol)
{
    const gr_complex* probe = d_probe[symbol % d_probe.rows()];
    const int below = std::clamp(-d_first_k, 0, span());
    multiply(d_tones.data(), spectrum + d_waveform.bin(d_first_k), probe, below);
    multiply(
        d_tones.data() + below, spectrum + std::max(d_first_k, 0), probe + below, span() - below);
}

//! Gives G's energy.
double pattern_meter::add_profile(const gr_complex* spectrum, int symbol)
{
    divide(spectrum, symbol);
    d_to_delay(d_delays.data(), d_tones.data());
    add_powers(d_profile.data(), d_delays.data(), d_points);
    return energy(d_tones.data(), span());
}

//! Of d_profile, by Parseval's theorem. \p chance is the sum of the squares of the energies.
double pattern_meter::structure(double chance) const
{
    const double sum = std::reduce(d_profile.begin(), d_profile.end(), 0.0);
    const double squares = std::transform_reduce(
        d_profile.begin(), d_profile.end(), 0.0, std::plus(), [](double x) { return x * x; });
    const double found = (squares / d_points - std::pow(sum / d_points, 2)) / chance;
    return std::isfinite(found) ? found : 0;
}

delay_pattern pattern_meter::measure(const gr_complex* start, int symbol, int count)
{
    std::fill(d_profile.begin(), d_profile.end(), 0);
    delay_pattern found;
    double chance = 0;
    for (int n = 0; n < count; ++n) {
        const auto later = start_of(d_waveform, symbol + n) - start_of(d_waveform, symbol);
        d_to_frequency(d_spectrum.data(), start + later + d_waveform.cp);
        const double each = add_profile(d_spectrum.data(), symbol + n);
        found.power += each / count;
        chance += each * each;
    }
    found.structure = structure(chance);
    found.lags.resize(span() - 1);
    if (found.structure > 0) {
        std::array<float, 33> some{};
        for (std::size_t n = 0; n < some.size(); ++n) {
            some[n] = d_profile[n * d_points / some.size()];
        }
        const double noise = std::min(ranked(some.data(), some.size(), some.size() / 2) /
                                          (found.power * count) / std::log(2.0),
                                      1.0);
        found.blur = noise * (2 - noise) / found.structure;
        found.peak = wrapped(argmax(d_profile), d_points) / 2;
        const auto gain = static_cast<float>(1 / (found.power * count));
        std::transform(d_profile.begin(), d_profile.end(), d_delays.begin(), [=](float x) {
            return x * gain;
        });
        d_to_series(d_series.data(), d_delays.data());
        const float size = std::sqrt(energy(d_series.data() + 1, span() - 1));
        scale(found.lags.data(), d_series.data() + 1, size > 0 ? 1 / size : 0, span() - 1);
    }
    return found;
}

std::vector<float> pattern_meter::structures(const gr_complex* start, int count, int hypotheses)
{
    matrix<gr_complex> heard(count, d_waveform.subcarriers);
    for (int n = 0; n < count; ++n, start += d_waveform.symbol_samples()) {
        d_to_frequency(heard[n], start + d_waveform.cp);
    }
    std::vector<float> found(hypotheses);
    for (int first = 0; first < hypotheses; ++first) {
        std::fill(d_profile.begin(), d_profile.end(), 0);
        double chance = 0;
        for (int n = 0; n < count; ++n) {
            chance += std::pow(add_profile(heard[n], first + n), 2);
        }
        found[first] = static_cast<float>(structure(chance));
    }
    return found;
}

pattern_match
pattern_meter::compare(const delay_pattern& now, const delay_pattern& before, double expected)
{
    const int count = span() - 1;
    const int size = d_waveform.subcarriers;
    std::fill(d_series.begin(), d_series.end(), 0);
    multiply_conjugate(d_series.data() + 1, now.lags.data(), before.lags.data(), count);
    d_to_delay(d_delays.data(), d_series.data());
    const auto at = [&](long point) {
        return d_delays[(point % d_points + d_points) % d_points].real();
    };
    long near = std::lround(2 * wrapped(expected, size));
    for (const int way : { 1, -1 }) {
        while (at(near + way) > at(near)) {
            near += way;
        }
    }
    const auto best = std::max_element(d_delays.begin(),
                                       d_delays.end(),
                                       [](auto a, auto b) { return a.real() < b.real(); }) -
                      d_delays.begin();
    const long top = at(near) >= as_good * at(best) ? near : best;
    // A parabola, and then one step of Newton's method on the series itself.
    const double curve = 2.0 * at(top) - at(top - 1) - at(top + 1);
    const double between = curve > 0 ? (at(top + 1) - at(top - 1)) / (2 * curve) : 0;
    pattern_match found{ (static_cast<double>(top) + between) / 2, 0 };
    const double unit = 2 * GR_M_PI / size;
    phasors(d_delays.data(), -found.shift / size, count + 1);
    const gr_complex at_zero = d_delays[0];
    multiply_conjugate(d_delays.data(), d_series.data(), d_delays.data(), count + 1);
    const auto sums =
        inner(d_delays.data(), { d_moments[0], d_moments[1], d_moments[2] }, count + 1);
    const auto sum = [&](int order) { return std::conj(sums[order]) * at_zero; };
    const double slope = -sum(1).imag();
    const double step =
        sum(2).real() > 0 ? std::clamp(slope / sum(2).real(), -unit / 2, unit / 2) : 0;
    found.likeness = sum(0).real() + slope * step / 2;
    found.shift += step / unit;
    found.shift = expected + wrapped(found.shift - expected, size);
    return found;
}

double pattern_meter::coherence(const gr_complex* frame)
{
    const int last = d_waveform.symbols - 1;
    for (const int m : { 0, last }) {
        std::copy_n(d_tones.begin(), span(), d_series.begin());
        d_to_frequency(d_spectrum.data(),
                       frame + std::ptrdiff_t{ m } * d_waveform.symbol_samples() + d_waveform.cp);
        divide(d_spectrum.data(), m);
    }
    return std::norm(gr_complexd(inner(d_series.data(), d_tones.data(), span()))) /
           energy(d_series.data(), span()) / energy(d_tones.data(), span());
}

double pattern_meter::stillness(const gr_complex* frame, double drift)
{
    const int size = span();
    const double centre = d_first_k + (size - 1) / 2.0;
    aligned<gr_complex> sum(size);
    aligned<gr_complex> ramp(size);
    double whole = 0;
    for (int m = 0; m < d_waveform.symbols; ++m, frame += d_waveform.symbol_samples()) {
        d_to_frequency(d_spectrum.data(), frame + d_waveform.cp);
        divide(d_spectrum.data(), m);
        const double turns = drift * m / d_waveform.subcarriers;
        phasors(ramp.data(), turns, size);
        add_products(sum.data(),
                     gr_complex(std::polar(1.0, 2 * GR_M_PI * turns * centre)),
                     d_tones.data(),
                     ramp.data(),
                     size);
        whole += energy(d_tones.data(), size);
    }
    return energy(sum.data(), size) / whole / d_waveform.symbols;
}

} // namespace gr::aps_isac::phy
