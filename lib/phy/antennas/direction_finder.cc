// SPDX-License-Identifier: GPL-3.0-or-later
#include "direction_finder.h"

#include "common/checks.h"
#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/wrap.h"

#include <gnuradio/math.h>

#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr double degrees = 180 / GR_M_PI;
constexpr double furthest = 64;
constexpr double points_a_beam = 8;
constexpr double rival = 0.9; //!< of the grid's highest peak, from which another may be the best
constexpr double tie = 1e-7;  //!< a radian, by which the broadside is preferred
constexpr int most_waves = 4;
constexpr int most_steps = 40;
//! Over the noise, and of the whole: what a further wave must explain.
constexpr double significant = 20;
constexpr double least_share = 1e-3;
//! Of what one wave leaves. An array's own errors seldom look so exactly like further waves.
constexpr double most_left = 0.02;
constexpr double weakest = 0.01;
constexpr double most_alike = 0.95;
constexpr double most_cancelling = 15;
constexpr double as_likely = 3;    //!< in noises, under the best fit
constexpr double same_beam = 0.75; //!< of the power

using cholesky::precise_matrix;

double aperture(const antenna_array& antennas)
{
    double longest = 0.5;
    for (const antenna& a : antennas) {
        for (const antenna& b : antennas) {
            longest = std::max(longest, std::hypot(a.x - b.x, a.y - b.y));
        }
    }
    return longest;
}

bool is_line(const antenna_array& antennas)
{
    return std::all_of(antennas.begin(), antennas.end(), [&](const antenna& each) {
        return each.y == antennas[0].y;
    });
}

double phase_at(const antenna& place, double angle)
{
    return 2 * GR_M_PI * (place.x * std::sin(angle) + place.y * std::cos(angle));
}

//! Waves from given angles, with the gains that fit a signature best.
struct waves {
    waves(const antenna_array& antennas, const signature& heard, std::vector<double> from)
        : angles(std::move(from)),
          count(static_cast<int>(angles.size())),
          size(static_cast<int>(antennas.size())),
          shapes(2 * count, size),
          gram(count, count),
          left(heard)
    {
        for (int n = 0; n < count; ++n) {
            for (int a = 0; a < size; ++a) {
                shapes[n][a] = std::polar(1.0, phase_at(antennas[a], angles[n]));
                const double rate = phase_at(antennas[a], angles[n] + GR_M_PI / 2);
                shapes[count + n][a] = shapes[n][a] * gr_complexd(0, rate);
            }
            for (int other = 0; other <= n; ++other) {
                gram[n][other] = inner(shapes[n], shapes[other], size);
            }
            gram[n][n] *= 1 + 1e-9;
        }
        gains = take_out(left.data());
        misfit = energy_of(left);
    }

    //! Leaves the part of \p values that lies beyond the shapes, and gives the others' gains.
    signature take_out(gr_complexd* values) const
    {
        signature found(count);
        for (int n = 0; n < count; ++n) {
            found[n] = inner(shapes[n], values, size);
        }
        found = cholesky::solve(gram, found);
        for (int n = 0; n < count; ++n) {
            add(values, values, -found[n], shapes[n], size);
        }
        return found;
    }

    //! Gauss and Newton's, in radians.
    signature step() const
    {
        precise_matrix slopes(count, size);
        precise_matrix curvature(count, count);
        signature pull(count);
        for (int n = 0; n < count; ++n) {
            add(slopes[n], slopes[n], gains[n], shapes[count + n], size);
            take_out(slopes[n]);
            pull[n] = inner(slopes[n], left.data(), size).real();
            for (int other = 0; other <= n; ++other) {
                curvature[n][other] = inner(slopes[n], slopes[other], size).real();
            }
            curvature[n][n] += 1e-6 * misfit + 1e-300;
        }
        return cholesky::solve(curvature, pull);
    }

    //! Whether they are waves of their own, and no trick by which to fit something else.
    bool is_plausible(double energy) const
    {
        const double total = energy_of(gains);
        for (int n = 0; n < count; ++n) {
            const bool has_twin = std::any_of(gram[n], gram[n] + n, [&](gr_complexd overlap) {
                return std::norm(overlap) > most_alike * size * size;
            });
            if (has_twin || std::norm(gains[n]) < weakest * total) {
                return false;
            }
        }
        return total * size < most_cancelling * energy;
    }

    std::vector<double> angles;
    int count;
    int size;
    precise_matrix shapes; //!< [wave], and then their derivatives
    precise_matrix gram;
    signature left;
    signature gains;
    double misfit = 0;
};

waves fitted(const antenna_array& antennas, const signature& heard, waves best, double longest)
{
    signature step = best.step();
    for (int n = 0; n < most_steps; ++n) {
        const double length = std::sqrt(energy_of(step));
        if (!(length > 1e-5)) {
            break;
        }
        const double part = std::min(1.0, longest / length);
        auto angles = best.angles;
        for (int i = 0; i < best.count; ++i) {
            angles[i] += part * step[i].real();
        }
        if (waves trial(antennas, heard, angles); trial.misfit < best.misfit) {
            best = std::move(trial);
            step = best.step();
        } else {
            std::for_each(step.begin(), step.end(), [=](gr_complexd& each) { each *= part / 3; });
        }
    }
    return best;
}

} // namespace

int checked_count(const antenna_array& antennas)
{
    for (const antenna& each : antennas) {
        require(std::abs(each.x) <= furthest && std::abs(each.y) <= furthest,
                "antennas must lie within 64 wavelengths each way");
        require(std::isnormal(std::norm(each.gain)) && std::abs(each.delay) <= 1e6 &&
                    std::isfinite(std::norm(each.leakage)),
                "an antenna's gain, delay and leakage must be finite, and its gain not 0");
    }
    return within("antennas", static_cast<std::int64_t>(antennas.size()), 1, max_antennas);
}

double energy_of(const signature& heard)
{
    return inner(heard.data(), heard.data(), static_cast<int>(heard.size())).real();
}

direction_finder::direction_finder(const antenna_array& antennas)
    : d_antennas(antennas),
      d_first(is_line(antennas) ? -GR_M_PI / 2 : -GR_M_PI),
      d_step(GR_M_PI / 2 / std::ceil(points_a_beam * aperture(antennas) * GR_M_PI / 2)),
      d_probes(size(), static_cast<int>(std::lround(-2 * d_first / d_step)) + 1)
{
    for (int a = 0; a < size(); ++a) {
        for (int point = 0; point < d_probes.columns(); ++point) {
            d_probes[a][point] =
                gr_complex(std::polar(1.0, -phase_at(antennas[a], d_first + point * d_step)));
        }
    }
}

arrival direction_finder::one(const signature& heard) const
{
    const double energy = energy_of(heard);
    if (!std::isnormal(energy)) {
        return { NAN, NAN };
    }
    signature unit(heard.size());
    add(unit.data(), unit.data(), 1 / std::sqrt(energy * size()), heard.data(), size());
    const int points = d_probes.columns();
    const aligned<gr_complex> rough(unit.begin(), unit.end());
    aligned<gr_complex> beam(points);
    aligned<float> power(points);
    product({ beam.data() }, { rough.data() }, d_probes, { 1, size(), points });
    powers(power.data(), beam.data(), points);
    const double least = rival * *std::max_element(power.begin(), power.end());
    const auto worth = [](const arrival& each) {
        return each.share - tie * std::abs(each.angle_deg) / degrees;
    };
    arrival best{ 0, -1 };
    for (int point = 0; point < points; ++point) {
        if (power[point] >= least && power[point] >= power[std::max(point - 1, 0)] &&
            power[point] >= power[std::min(point + 1, points - 1)]) {
            const arrival each = refined(unit, d_first + point * d_step);
            best = worth(each) > worth(best) ? each : best;
        }
    }
    return best;
}

double direction_finder::whitened(const signature& gains,
                                  const matrix<gr_complexd>& mix,
                                  double noise) const
{
    signature shape(size());
    const auto fit = [&](double angle) { // which leaves conj(a) in shape
        for (int a = 0; a < size(); ++a) {
            shape[a] = std::polar(1.0, -phase_at(d_antennas[a], angle));
        }
        gr_complexd beam = 0;
        double length = 1e-300;
        for (int channel = 0; channel < size(); ++channel) {
            const gr_complexd b = inner(shape.data(), mix[channel], size());
            beam += std::conj(b) * gains[channel];
            length += std::norm(b);
        }
        return std::norm(beam) / length;
    };
    std::vector<double> fits(d_probes.columns());
    for (int point = 0; point < d_probes.columns(); ++point) {
        fits[point] = fit(d_first + point * d_step);
    }
    const auto highest = std::max_element(fits.begin(), fits.end());
    double angle = d_first + static_cast<double>(highest - fits.begin()) * d_step;
    double best = *highest;
    for (int halved = 1; halved <= 10; ++halved) {
        const double step = std::ldexp(d_step, -halved);
        for (const double trial : { angle - step, angle + step }) {
            if (const double worth = fit(trial); worth > best) {
                best = worth;
                angle = trial;
            }
        }
    }
    fit(angle);
    for (int point = 0; point < d_probes.columns(); ++point) {
        gr_complexd overlap = 0;
        for (int a = 0; a < size(); ++a) {
            overlap += std::conj(shape[a]) * gr_complexd(d_probes[a][point]);
        }
        if (fits[point] > best - as_likely * noise &&
            std::norm(overlap) < same_beam * size() * size()) {
            return NAN;
        }
    }
    std::for_each(shape.begin(), shape.end(), [](gr_complexd& each) { each = std::conj(each); });
    return one(shape).angle_deg; // of its twins, the one nearest the broadside
}

//! Newton's method on the beam's power, which falls back on halving the interval.
arrival direction_finder::refined(const signature& heard, double angle) const
{
    const bool is_bounded = d_first > -GR_M_PI;
    double low = is_bounded ? std::max(angle - d_step, d_first) : angle - d_step;
    double high = is_bounded ? std::min(angle + d_step, -d_first) : angle + d_step;
    angle = (low + high) / 2; // at the end of a line, the slope is 0 whatever was heard
    double power = 0;
    for (int n = 0; n < most_steps; ++n) {
        const double sine = 2 * GR_M_PI * std::sin(angle);
        const double cosine = 2 * GR_M_PI * std::cos(angle);
        gr_complexd beam = 0;
        gr_complexd slope = 0;
        gr_complexd bend = 0;
        for (int a = 0; a < size(); ++a) {
            const double phase = d_antennas[a].x * sine + d_antennas[a].y * cosine;
            const double rate = d_antennas[a].x * cosine - d_antennas[a].y * sine;
            const gr_complexd term = heard[a] * std::polar(1.0, -phase);
            beam += term;
            slope += term * gr_complexd(0, -rate);
            bend += term * gr_complexd(-rate * rate, phase);
        }
        power = std::norm(beam);
        const double rise = (std::conj(beam) * slope).real();
        const double curve = std::norm(slope) + (std::conj(beam) * bend).real();
        (rise > 0 ? low : high) = angle;
        const double next = curve < 0 ? angle - rise / curve : HUGE_VAL;
        const double before =
            std::exchange(angle, next >= low && next <= high ? next : (low + high) / 2);
        if (std::abs(angle - before) < 1e-7) {
            break;
        }
    }
    return { wrapped(angle * degrees, 360), std::min(power, 1.0) };
}

std::vector<arrival> direction_finder::several(const signature& heard, double noise) const
{
    const arrival first = one(heard);
    const double energy = energy_of(heard);
    const double left = energy * (1 - first.share);
    const double needed = std::max(significant * noise, least_share * energy);
    if (size() < 4 || !(left > needed)) {
        return { first };
    }
    waves best(d_antennas, heard, { first.angle_deg / degrees });
    while (best.count < std::min(size() / 2, most_waves)) {
        // A further wave lies where the rest comes from, or so near another that both were one.
        std::vector<std::vector<double>> starts(best.count + 1, best.angles);
        starts.back().push_back(one(best.left).angle_deg / degrees);
        for (int n = 0; n < best.count; ++n) {
            starts[n].push_back(starts[n][n] + 1.5 * d_step);
            starts[n][n] -= 1.5 * d_step;
        }
        const double before = best.misfit;
        for (const auto& start : starts) {
            auto trial = fitted(d_antennas, heard, { d_antennas, heard, start }, 2 * d_step);
            if (trial.misfit < best.misfit && trial.is_plausible(energy)) {
                best = std::move(trial);
            }
        }
        if (!(before - best.misfit > needed)) {
            break;
        }
        if (best.misfit < most_left * left + noise * (size() + 8)) {
            std::vector<arrival> found;
            for (int n = 0; n < best.count; ++n) {
                const double angle = best.angles[n];
                found.push_back({ d_first > -GR_M_PI ? std::asin(std::sin(angle)) * degrees
                                                     : wrapped(angle * degrees, 360),
                                  std::norm(best.gains[n]) * size() / energy });
            }
            return found;
        }
    }
    return { first };
}

} // namespace gr::aps_isac::phy
