// SPDX-License-Identifier: GPL-3.0-or-later
#include "array_echoes.h"

#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr double fit_loss = 1.25;     //!< in noise, by the fit's weights
constexpr double least_leakage = 1e4; //!< floors, which leaves 0.4 degrees
constexpr double most_changed = 2;    //!< in power, against the first antenna's leakage
constexpr double clear = 1000;        //!< over the strongest direction's noise
constexpr double leakage_cells = 4;
constexpr int most_unfollowed_frames = 3;

} // namespace

array_echoes::array_echoes(const radar_setup& setup, const antenna_array& antennas)
    : ratio(static_cast<int>(antennas.size()) * setup.w.symbols, setup.tones.count()),
      power(setup.map.rows(), setup.map.columns()),
      d_antennas(antennas),
      d_turns(antennas.size(), 1),
      d_floors(antennas.size()),
      d_noise_share(fit_loss / setup.w.symbols / setup.tones.count()),
      d_samples(static_cast<int>(antennas.size()), setup.map.sample_size()),
      d_symbol(d_samples.rows(), ratio.columns()),
      d_whitener(d_samples.rows()),
      d_finder(antennas),
      d_check(d_finder),
      d_symbols(setup.w.symbols)
{
}

void array_echoes::join(const std::deque<antenna_echoes>& antennas, range_velocity_map& map)
{
    const int count = d_finder.size();
    d_live = 0;
    for (int a = 0; a < count; ++a) {
        d_floors[a] = antennas[a].is_valid && antennas[a].floor > 1e-36 ? antennas[a].floor : 0;
        d_live += d_floors[a] > 0 ? 1 : 0;
    }
    d_whitener.fit(d_samples, d_floors);
    const auto& weights = d_whitener.mix();
    energy = 0;
    for (int a = 0; a < count; ++a) {
        if (d_floors[a] == 0 && d_live > 0) {
            d_check.add_unusable(a);
        }
        for (int channel = 0; channel < count && d_floors[a] > 0; ++channel) {
            energy += antennas[a].energy * std::norm(weights[channel][a]);
        }
    }
    follow_leakage(antennas);
    if (!d_whitener.is_diagonal()) {
        mix(antennas, true);
        map.transform(ratio, power);
        if (&antennas[0].shown() != &antennas[0].ratio) {
            mix(antennas, false);
        }
        return;
    }
    mix(antennas, false);
    power.clear();
    const int pairs = power.rows() * power.pitch() / 2; // as complex values, for the vector loop
    auto* sum = reinterpret_cast<gr_complex*>(power[0]);
    for (int a = 0; a < count; ++a) {
        if (const auto* own = reinterpret_cast<const gr_complex*>(antennas[a].power[0]);
            d_floors[a] > 0) {
            add(sum, sum, std::norm(weights[a][a]), own, pairs);
        }
    }
}

void array_echoes::mix(const std::deque<antenna_echoes>& antennas, bool is_for_map)
{
    const int count = d_finder.size();
    const int symbols = antennas[0].ratio.rows();
    const int size = ratio.columns();
    const auto& weights = d_whitener.mix();
    for (int m = 0; m < symbols; ++m) {
        for (int a = 0; a < count; ++a) {
            const gr_complex* in = (is_for_map ? antennas[a].shown() : antennas[a].ratio)[m];
            gr_complex* out = d_whitener.is_diagonal() ? ratio[a * symbols + m] : d_symbol[a];
            if (d_floors[a] > 0) {
                scale(out, in, d_whitener.is_diagonal() ? weights[a][a] : 1, size);
            } else {
                std::fill_n(out, size, 0); // in place of NaN, which no weight would take out
            }
        }
        if (!d_whitener.is_diagonal()) {
            const rows_at<gr_complex> out{ ratio[m], std::ptrdiff_t{ symbols } * ratio.pitch() };
            product(out, weights, d_symbol, { count, count, size });
        }
    }
}

void array_echoes::follow_leakage(const std::deque<antenna_echoes>& antennas)
{
    signature changes;
    bool is_as_known = true;
    for (int a = 0; a < d_finder.size(); ++a) {
        const antenna& known = d_antennas[a];
        if (known.leakage == 0.0) {
            return;
        }
        changes.push_back(antennas[a].leakage / known.leakage);
        const double level = std::norm(changes[a] / changes[0]);
        is_as_known &= d_floors[a] > 0 && level < most_changed && level > 1 / most_changed &&
                       std::norm(antennas[a].leakage) > least_leakage * d_floors[a];
    }
    if (d_frames_unfollowed <= most_unfollowed_frames) {
        d_frames_unfollowed = is_as_known ? 0 : d_frames_unfollowed + 1;
    }
    for (int a = 0; a < d_finder.size() && is_as_known; ++a) {
        d_turns[a] = std::polar(1.0, std::arg(changes[a] / changes[0]));
    }
}

std::vector<arrival> array_echoes::arrivals(const peak& target)
{
    const double cells = std::abs(wrapped(target.delay)) * ratio.columns();
    const bool is_still = std::abs(wrapped(target.doppler)) * d_symbols < 0.5;
    if (static_cast<int>(target.gains.size()) < d_finder.size() || (is_still && cells < 0.5) ||
        d_live < 2) {
        return { { NAN, 1 } };
    }
    signature heard = d_whitener.unmixed(target.gains);
    double noise = 0;
    for (int a = 0; a < d_finder.size(); ++a) {
        heard[a] /= d_antennas[a].gain * d_turns[a];
        noise = std::max(noise, d_floors[a] * d_noise_share / std::norm(d_antennas[a].gain));
    }
    auto found = d_finder.several(heard, noise * d_whitener.worst());
    if (found.size() == 1 && !d_whitener.is_diagonal() && is_in_other_noise(heard, noise)) {
        return { { whitened_angle(target.gains), 1 } };
    }
    if (found.size() > 1 && d_check.is_swap(heard, noise)) {
        found = { d_finder.one(heard) };
    }
    // What stands still may be several scatterers, or leakage that comes late.
    if (found.size() == 1 && !is_still) {
        d_check.add_wave(heard, noise);
    } else {
        d_check.add(heard, noise, found.size() > 1 || cells < leakage_cells ? 1 : found[0].share);
    }
    found[0].share = found.size() > 1 ? found[0].share : 1;
    return d_finder.size() - d_check.dead() < 2 ? std::vector<arrival>{ { NAN, 1 } } : found;
}

//! Whether unmixing has brought back a jammer, or a stronger echo's spread, that would turn it.
bool array_echoes::is_in_other_noise(const signature& heard, double noise) const
{
    return energy_of(heard) < clear * noise * d_whitener.worst();
}

double array_echoes::whitened_angle(const signature& gains) const
{
    const int count = d_finder.size();
    matrix<gr_complexd> mix(count, count);
    for (int channel = 0; channel < count; ++channel) {
        for (int a = 0; a < count; ++a) {
            mix[channel][a] =
                gr_complexd(d_whitener.mix()[channel][a]) * d_antennas[a].gain * d_turns[a];
        }
    }
    const double floor = std::accumulate(d_floors.begin(), d_floors.end(), 0.0) / d_live;
    return d_finder.whitened(gains, mix, floor * d_noise_share / looks());
}

std::vector<std::string> array_echoes::warnings(std::int64_t frame)
{
    auto said = d_check.take(frame);
    if (d_frames_unfollowed == most_unfollowed_frames) {
        ++d_frames_unfollowed;
        said.push_back("in frame " + std::to_string(frame) +
                       ", the leakage is too weak or not as it was calibrated, so the antennas' "
                       "phases are not followed and the angles may be wrong; if the leakage is "
                       "there and the antennas have moved, calibrate again");
    }
    return said;
}

} // namespace gr::aps_isac::phy
