// SPDX-License-Identifier: GPL-3.0-or-later
#include "close_targets.h"

#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/wrap.h"

namespace gr::aps_isac::phy::close_targets {

namespace {

constexpr int grid_points = 16;
constexpr double closest = 0.2;
constexpr double same_peak = 0.5;
constexpr double longest_step = 0.25;
constexpr double last_step = 1e-3;
constexpr int most_steps = 30;
constexpr double round_off = 1e-5;

using cholesky::precise_matrix;
using paths = std::vector<path>;

struct cluster {
    paths members;
    double energy; //!< that they explain
};

int symbols_of(const target_fit& fit) { return static_cast<int>(fit.symbol_weights().size()); }
int tones_of(const target_fit& fit) { return static_cast<int>(fit.tone_weights().size()); }

//! Of G with each pair of shapes, and of the shapes along each axis with each other.
struct products {
    //! Path i has row i, and with \p slopes its derivatives have row i + the number of paths.
    products(target_fit& fit,
             const matrix<gr_complex>& ratio,
             const paths& slow_at,
             const paths& fast_at,
             bool slopes)
        : rows(static_cast<int>(slow_at.size()) * (slopes ? 2 : 1)),
          channels(ratio.rows() / symbols_of(fit)),
          seen(channels * rows, rows),
          over_slow(rows, rows),
          over_fast(rows, rows)
    {
        const auto count = static_cast<int>(slow_at.size());
        const int symbols = symbols_of(fit);
        const int tones = tones_of(fit);
        matrix<gr_complex> slow(2 * count, symbols);
        matrix<gr_complex> fast(2 * count, tones);
        for (int i = 0; i < count; ++i) {
            fit.write_over_symbols(slow[i], slow[count + i], slow_at[i].doppler);
            fit.write_over_tones(fast[i], fast[count + i], fast_at[i].doppler, fast_at[i].delay);
        }
        matrix<gr_complex> slow_probes(rows, symbols);
        matrix<gr_complex> fast_probes(rows, tones);
        for (int a = 0; a < rows; ++a) {
            weigh(slow_probes[a], slow[a], fit.symbol_weights().data(), 1, symbols);
            weigh(fast_probes[a], fast[a], fit.tone_weights().data(), 1, tones);
            for (int b = 0; b < rows; ++b) {
                over_slow[a][b] = inner(slow_probes[a], slow[b], symbols);
                over_fast[a][b] = inner(fast_probes[a], fast[b], tones);
            }
        }
        conjugate(slow_probes[0], slow_probes[0], slow_probes.cells());
        for (int c = 0; c < channels; ++c) {
            product(fast, slow_probes, ratio.from(c * symbols), { rows, symbols, tones });
            for (int a = 0; a < rows; ++a) {
                for (int b = 0; b < rows; ++b) {
                    seen[c * rows + a][b] = inner(fast_probes[b], fast[a], tones);
                }
            }
        }
    }

    int rows;
    int channels;
    precise_matrix seen; //!< [channel and over the symbols][over the tones]
    precise_matrix over_slow;
    precise_matrix over_fast;
};

precise_matrix loaded(precise_matrix gram)
{
    double largest = 0;
    for (int a = 0; a < gram.rows(); ++a) {
        largest = std::max(largest, gram[a][a].real());
    }
    for (int a = 0; a < gram.rows(); ++a) {
        gram[a][a] += 1e-9 * largest + 1e-300;
    }
    return gram;
}

//! Solves for the gains at these places. Gives the next step in cells: Dopplers, then delays.
std::vector<double> gauss_newton(target_fit& fit, const matrix<gr_complex>& ratio, cluster& at)
{
    const auto count = static_cast<int>(at.members.size());
    const products sums(fit, ratio, at.members, at.members, true);
    // Vector v is a path's shape, then come their derivatives by Doppler, then those by delay.
    const auto of_slow = [=](int v) { return v < 2 * count ? v : v - 2 * count; };
    const auto of_fast = [=](int v) { return v < count ? v : v - count; };
    const auto seen = [&](int c, int v) {
        return sums.seen[c * sums.rows + of_slow(v)][of_fast(v)];
    };
    const auto gram = [&](int v, int u) {
        return sums.over_slow[of_slow(v)][of_slow(u)] * sums.over_fast[of_fast(v)][of_fast(u)];
    };
    precise_matrix of_shapes(count, count);
    // From column `count` on, each derivative's part along the shapes; then each channel's gains.
    const int gains = 3 * count;
    precise_matrix solved(count, gains + sums.channels);
    for (int a = 0; a < count; ++a) {
        for (int v = 0; v < gains; ++v) {
            (v < count ? of_shapes : solved)[a][v] = gram(a, v);
        }
        for (int c = 0; c < sums.channels; ++c) {
            solved[a][gains + c] = seen(c, a);
        }
    }
    cholesky::solve(loaded(of_shapes), solved);
    at.energy = 0;
    for (int a = 0; a < count; ++a) {
        at.members[a].gains.assign(solved[a] + gains, solved[a] + solved.columns());
        for (int c = 0; c < sums.channels; ++c) {
            at.energy += (std::conj(seen(c, a)) * solved[a][gains + c]).real();
        }
    }
    const auto beyond_shapes = [&](gr_complexd whole, int v, int column) {
        for (int a = 0; a < count; ++a) {
            whole -= gram(v, a) * solved[a][column];
        }
        return whole;
    };
    precise_matrix curvature(2 * count, 2 * count);
    std::vector<gr_complexd> slopes(curvature.rows());
    for (int v = count; v < gains; ++v) {
        const gr_complexd* own = solved[v % count] + gains;
        for (int c = 0; c < sums.channels; ++c) {
            slopes[v - count] +=
                (std::conj(own[c]) * beyond_shapes(seen(c, v), v, gains + c)).real();
        }
        for (int u = count; u <= v; ++u) {
            const gr_complexd together = inner(own, solved[u % count] + gains, sums.channels);
            curvature[v - count][u - count] = (beyond_shapes(gram(v, u), v, u) * together).real();
        }
    }
    std::vector<double> step;
    for (const gr_complexd each : cholesky::solve(loaded(curvature), slopes)) {
        step.push_back(each.real());
    }
    return step;
}

cluster fitted(target_fit& fit, const matrix<gr_complex>& ratio, const paths& start)
{
    cluster best{ start, -1 };
    for (path& each : best.members) { // in case that no fit is finite
        each.gains.resize(ratio.rows() / symbols_of(fit));
    }
    std::vector<double> step(2 * start.size());
    for (int n = 0; n < most_steps; ++n) {
        cluster trial = best;
        for (std::size_t i = 0; i < start.size(); ++i) {
            trial.members[i].doppler += step[i] / symbols_of(fit);
            trial.members[i].delay += step[start.size() + i] / tones_of(fit);
        }
        const auto next = gauss_newton(fit, ratio, trial);
        const bool is_better = trial.energy > best.energy * (1 - round_off / 10);
        if (is_better) {
            best = trial;
            step = next;
        }
        double longest = 0;
        for (const double each : step) {
            longest = std::isfinite(each) ? std::max(longest, std::abs(each)) : HUGE_VAL;
        }
        const double shrink = is_better ? longest_step / std::max(longest_step, longest) : 0.5;
        std::for_each(step.begin(), step.end(), [=](double& each) { each *= shrink; });
        if (!(longest * shrink > last_step)) {
            break;
        }
    }
    return best;
}

//! On a grid, the path that adds most to those known.
path next_place(target_fit& fit,
                const matrix<gr_complex>& ratio,
                const paths& known,
                const path& centre)
{
    const auto count = static_cast<int>(known.size());
    paths places = known;
    for (int n = 0; n < grid_points; ++n) {
        const double cells = (2 * n + 1) * reach / grid_points - reach;
        places.push_back(
            { centre.doppler + cells / symbols_of(fit), centre.delay + cells / tones_of(fit) });
    }
    paths fast_at = places;
    std::for_each(
        fast_at.begin() + count, fast_at.end(), [&](path& each) { each.doppler = centre.doppler; });
    const products sums(fit, ratio, places, fast_at, false);
    const auto gram = [&](int v, int r, int a) {
        return sums.over_slow[v][a] * sums.over_fast[r][a];
    };
    precise_matrix lower(count, count);
    precise_matrix spanned(count, grid_points * grid_points);
    for (int a = 0; a < count; ++a) {
        for (int b = 0; b < count; ++b) {
            lower[a][b] = gram(a, a, b);
        }
        for (int cell = 0; cell < spanned.columns(); ++cell) {
            spanned[a][cell] =
                std::conj(gram(count + cell / grid_points, count + cell % grid_points, a));
        }
    }
    lower = loaded(lower);
    cholesky::factor(lower, count);
    cholesky::substitute(lower, spanned, count, false);
    const double least = 1e-3 * symbols_of(fit) * tones_of(fit);
    path best = centre;
    double best_score = -1;
    for (int cell = 0; cell < spanned.columns(); ++cell) {
        const int v = count + cell / grid_points;
        const int r = count + cell % grid_points;
        double heard = 0;
        for (int c = 0; c < sums.channels; ++c) {
            gr_complexd left = sums.seen[c * sums.rows + v][r];
            for (int a = 0; a < count; ++a) {
                left -= gram(v, r, a) * known[a].gains[c];
            }
            heard += std::norm(left);
        }
        double size = (sums.over_slow[v][v] * sums.over_fast[r][r]).real();
        for (int a = 0; a < count; ++a) {
            size -= std::norm(spanned[a][cell]);
        }
        if (const double score = heard / std::max(size, least); score > best_score) {
            best = { places[v].doppler, places[r].delay };
            best_score = score;
        }
    }
    return best;
}

} // namespace

double cells_apart(const target_fit& fit, const path& a, const path& b)
{
    return std::max(std::abs(wrapped(a.doppler - b.doppler)) * symbols_of(fit),
                    std::abs(wrapped(a.delay - b.delay)) * tones_of(fit));
}

paths resolve(target_fit& fit, const matrix<gr_complex>& ratio, const paths& peaks, double noise)
{
    cluster best = fitted(fit, ratio, { peaks[0] });
    while (static_cast<int>(best.members.size()) <= most_paths) {
        paths start = best.members;
        start.push_back(next_place(fit, ratio, best.members, peaks[0]));
        const cluster trial = fitted(fit, ratio, start);
        double nearest = HUGE_VAL;
        double furthest = 0;
        for (auto each = trial.members.begin(); each != trial.members.end(); ++each) {
            furthest = std::max(furthest, cells_apart(fit, *each, peaks[0]));
            std::for_each(trial.members.begin(), each, [&](const path& other) {
                nearest = std::min(nearest, cells_apart(fit, *each, other));
            });
        }
        // A path that the detector has seen, well away from the others, needs less evidence.
        const bool is_seen = std::any_of(peaks.begin(), peaks.end(), [&](const path& each) {
            return cells_apart(fit, each, trial.members.back()) < same_peak;
        });
        const double share = is_seen && nearest > beside ? round_off : least_share;
        const double needed = std::max(significant * noise, share * trial.energy);
        if (!(trial.energy - best.energy > needed && nearest > closest &&
              furthest < reach + same_peak)) {
            return best.members;
        }
        best = trial;
    }
    return {};
}

} // namespace gr::aps_isac::phy::close_targets
