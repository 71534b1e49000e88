// SPDX-License-Identifier: GPL-3.0-or-later
#include "sparse_bayesian_learning.h"

#include "math/order_statistics.h"

#include <algorithm>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr double tiny = 1e-60; //!< a power that stands for silence
//! Relative to the noise at one delay. A point that is kept there can still grow back.
constexpr double floor_fraction = 0.003;
constexpr double outside_at_first = 1e-5;
constexpr double most_growth = 100; //!< in one step
constexpr double lowered = 4;       //!< a taper that lowers the quiet samples so much shows leakage
constexpr double round_off = 1e-11; //!< of the signal's power, in single precision

double mean(const std::vector<double>& values)
{
    return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

//! The values at the samples for which wanted(sample) holds, from those at the points.
template <typename Wanted>
std::vector<double> at_samples(const std::vector<double>& points, double gain, Wanted wanted)
{
    std::vector<double> kept;
    for (std::size_t point = 0; point < points.size(); point += oversampling) {
        if (wanted(static_cast<int>(point / oversampling))) {
            kept.push_back(gain * points[point]);
        }
    }
    return kept;
}

constexpr auto all = [](int /*sample*/) { return true; };

/*!
 * Whether the free samples hold more than noise: all of them, or those beside the windows.
 *
 * If they do not, the paths lie on the grid as far as anyone can tell, and nothing beats cutting
 * the windows out. Where no sample is free, a taper shows leakage by lowering the quiet samples
 * inside the windows.
 */
bool shows_leakage(const training_set& given, const std::vector<double>& power, double noise)
{
    const delay_dictionary& own = *given.dictionary;
    const int frames = given.frames.rows();
    const double gain = 1 / own.tone_count();
    const double quiet = quantile(at_samples(power, gain, all), 0.25);
    const double without_tails =
        quantile(at_samples(own.tapered_power(given.frames, frames), 1, all), 0.25);
    if (quiet > lowered * std::max(without_tails, noise / 2) && own.samples >= 32) {
        return true;
    }
    const auto is_free = [&](int n) {
        return own.inside[(oversampling * n + own.points) % own.points] == 0;
    };
    const auto is_beside = [&](int n) { return is_free(n) && !(is_free(n - 1) && is_free(n + 1)); };
    const auto is_loud = [&](const std::vector<double>& free) {
        const double count = static_cast<double>(free.size()) * frames;
        return count > 0 && mean(free) > noise * (1.05 + 5 / std::sqrt(count) + 10 / count);
    };
    return is_loud(at_samples(power, gain, is_beside)) || is_loud(at_samples(power, gain, is_free));
}

double assumed_noise(const training_set& given, const std::vector<double>& power)
{
    const delay_dictionary& own = *given.dictionary;
    const double gain = 1 / own.tone_count();
    const double signal = mean(at_samples(power, gain, all));
    double noise = given.noise.value_or(0);
    if (!given.noise) { // one symbol a frame: only the free samples can show it
        const auto free = at_samples(power, gain, [&](int n) {
            return own.inside[static_cast<std::size_t>(oversampling) * n] == 0;
        });
        const double quiet = free.empty() ? 1e-5 * signal : quantile(free, 0.5);
        noise = quiet / (1 - 1.0 / (3 * given.frames.rows())); // a mean of exponentials' median
    }
    return std::max({ noise, round_off * signal, tiny });
}

lmmse_filter
sample_spaced(const training_set& given, const std::vector<double>& power, double noise)
{
    const delay_dictionary& own = *given.dictionary;
    std::vector<double> profile(own.points);
    for (int point = 0; point < own.points; point += oversampling) {
        const double above = std::max(power[point] / own.tone_count() - noise, 0.0);
        profile[point] = own.inside[point] != 0 ? above / own.tone_count() : 0;
    }
    lmmse_filter cutting(given.dictionary, std::move(profile), noise);
    cutting.sample_spaced = true;
    return cutting;
}

//! A real filter bends the edges of a full band. Huge paths that cancel must not explain that.
std::vector<double> ceiling(const delay_dictionary& own, const std::vector<double>& power)
{
    std::vector<double> most(own.points, own.is_full_band() ? 0 : INFINITY);
    for (int point = 0; point < own.points && own.is_full_band(); ++point) {
        for (int near = point - 2; near <= point + 2; ++near) {
            const double each = power[(near + own.points) % own.points];
            most[point] = std::max(most[point], each / own.tone_count() / own.tone_count());
        }
    }
    return most;
}

lmmse_filter
fractionally_spaced(const training_set& given, const std::vector<double>& power, double noise)
{
    const delay_dictionary& own = *given.dictionary;
    const int frames = given.frames.rows();
    const double least_noise = std::max(least_noise_fraction * mean(power) / own.span, tiny);
    noise = std::max(noise, least_noise);
    const auto most = ceiling(own, power);
    const double chance = 1 / std::sqrt(frames);
    std::vector<double> profile = given.start;
    for (double& each : profile) {
        each = std::max(each, floor_fraction * noise / own.tone_count());
    }
    for (int step = 0; step < given.steps; ++step) {
        const lmmse_filter trial(given.dictionary, profile, noise);
        matrix<gr_complexd> whitened = given.frames;
        trial.inverse.solve(whitened, frames);
        const auto seen = own.mean_power(whitened, frames);
        const auto expected = trial.inverse.sensitivity(own.over_points);
        if (!given.noise) {
            noise = std::max(noise * mean(seen) / mean(expected), least_noise);
        }
        const double floor = floor_fraction * noise / own.tone_count();
        for (int p = 0; p < own.points; ++p) {
            // A path needs more evidence than chance gives if it lies outside its window, or
            // between the samples where the samples alone can explain any signal.
            const bool between = p % oversampling > 0 && own.is_full_band();
            const double margin = 1 + chance * (static_cast<int>(between) + 1 - own.inside[p]);
            const double fitted =
                profile[p] * seen[p] / std::max(expected[p] * margin, seen[p] / most_growth + tiny);
            const double weight =
                std::min<double>(given.prior->frames[p], std::max(memory_frames - frames, 0));
            const double blended =
                frames * std::min(fitted, most[p]) + weight * given.prior->profile[p];
            profile[p] = std::max(blended / (frames + weight), floor);
        }
    }
    return { given.dictionary, std::move(profile), noise };
}

} // namespace

prior_profile::prior_profile(const delay_dictionary& own,
                             const matrix<gr_complexd>& first_frame,
                             const earlier_profiles& known)
    : profile(own.tapered_power(first_frame, first_frame.rows())), frames(own.points)
{
    for (int point = 0; point < own.points; ++point) {
        profile[point] *= (own.inside[point] != 0 ? 1 : outside_at_first) / own.points;
    }
    for (int u = 0; u < own.ue_count(); ++u) {
        const auto found = known.find(own.ues[u].name);
        // A wider window, or a first sign of leakage, may show paths that were not seen before.
        if (found == known.end() || found->second.taps < own.ues[u].taps ||
            found->second.sample_spaced) {
            continue;
        }
        const earlier_profile& earlier = found->second;
        own.each_point(u, [&](int point, int offset) {
            const auto place = static_cast<std::size_t>(offset - earlier.first_offset);
            profile[point] = place < earlier.powers.size() ? earlier.powers[place] : 0;
            frames[point] = static_cast<double>(earlier.frames);
        });
    }
}

lmmse_filter learn(const training_set& given)
{
    const auto power = given.dictionary->mean_power(given.frames, given.frames.rows());
    const double noise = assumed_noise(given, power);
    return given.dictionary->is_full_band() && !shows_leakage(given, power, noise)
               ? sample_spaced(given, power, noise)
               : fractionally_spaced(given, power, noise);
}

} // namespace gr::aps_isac::phy
