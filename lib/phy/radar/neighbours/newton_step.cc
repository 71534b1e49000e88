// SPDX-License-Identifier: GPL-3.0-or-later
#include "newton_step.h"

#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy::neighbours {

namespace {

constexpr double longest_step = 0.3;
constexpr double regularisation = 1e-9;
constexpr double damping = 1e-4;

//! [a][b] is the sum of conj(row a) row b, with the shapes first and then the slopes.
matrix<gr_complexd> gram_of(const matrix<gr_complex>& rows, int count, int size)
{
    // Close paths, and weak ones beside strong ones, need double precision.
    matrix<gr_complexd> exact(2 * count, size);
    matrix<gr_complexd> gram(exact.rows(), exact.rows());
    for (int a = 0; a < exact.rows(); ++a) {
        std::copy_n(rows[a % count * 2 + a / count], size, exact[a]);
        for (int b = 0; b <= a; b += 3) {
            const auto row = [&](int ahead) { return std::min(b + ahead, a); };
            const auto sums = inner(exact[a], { exact[b], exact[row(1)], exact[row(2)] }, size);
            for (int ahead = 0; ahead < 3; ++ahead) {
                gram[row(ahead)][a] = std::conj(gram[a][row(ahead)] = sums[ahead]);
            }
        }
    }
    return gram;
}

} // namespace

newton_step::newton_step(const normal_equations& given)
{
    const auto count = static_cast<int>(given.gains.size());
    const int moves = 2 * count; // the Dopplers, and then the delays
    const int symbols = given.slow.columns();
    const int tones = given.fast.columns();
    const auto slow = gram_of(given.slow, count, symbols);
    const auto fast = gram_of(given.fast, count, tones);
    const auto of_slow = [=](int move) { return move < count ? move + count : move - count; };
    const auto factor = [&](int move) { return given.gains[move % count]; };

    // The gains are eliminated first. With L L' as their Gram matrix, `sides` becomes the inverse
    // of L times their products with the moves, times those with the misfit, and alone.
    matrix<gr_complexd> lower(count, count);
    matrix<gr_complexd> sides(count, moves + 1 + count);
    for (int a = 0; a < count; ++a) {
        for (int b = 0; b <= a; ++b) {
            lower[a][b] = std::conj(slow[a][b]) * fast[a][b];
        }
        lower[a][a] += given.prior + regularisation * symbols * tones;
        for (int p = 0; p < moves; ++p) {
            sides[a][p] = std::conj(slow[a][of_slow(p)]) * fast[a][p] * factor(p);
        }
        sides[a][moves] = gr_complexd(inner(given.fast[2 * a], given.seen[2 * a], tones)) -
                          (given.is_free[a] ? 0 : given.prior * given.gains[a]);
        sides[a][moves + 1 + a] = 1;
    }
    cholesky::factor(lower, count);
    cholesky::substitute(lower, sides, count, false);

    matrix<double> parts(moves, moves + 1);
    matrix<double> transposed(moves + 1, moves);
    for (int a = 0; a < count; ++a) {
        for (int p = 0; p <= moves; ++p) {
            transposed[p][a] = parts[a][p] = sides[a][p].real();
            transposed[p][count + a] = parts[count + a][p] = sides[a][p].imag();
        }
    }
    matrix<double> shared(moves + 1, moves + 1);
    product(shared, transposed, parts, { moves + 1, moves, moves + 1 });

    matrix<gr_complexd> curvature(moves, moves);
    std::vector<gr_complexd> wanted(moves);
    std::vector<double> loading(moves);
    for (int p = 0; p < moves; ++p) {
        double alone = 0;
        for (int q = 0; q <= p; ++q) {
            alone = (std::conj(factor(p) * slow[of_slow(p)][of_slow(q)]) * fast[p][q] * factor(q))
                        .real();
            curvature[p][q] = alone - shared[p][q];
        }
        loading[p] =
            damping * std::abs(curvature[p][p].real()) + given.caution * alone + 4 * given.noise;
        curvature[p][p] += loading[p];
        const int row = 2 * (p % count);
        const gr_complexd pull =
            inner(given.fast[row + p / count], given.seen[row + 1 - p / count], tones);
        wanted[p] = (std::conj(factor(p)) * pull).real() - shared[p][moves];
    }
    const auto best = cholesky::solve(curvature, wanted);

    std::vector<gr_complexd> steps(moves);
    explained = shared[moves][moves];
    for (int p = 0; p < moves; ++p) {
        const double step = std::clamp(best[p].real(), -longest_step, longest_step);
        (p < count ? dopplers : delays).push_back(step);
        steps[p] = step;
        explained += wanted[p].real() * step;
        withheld += step == best[p].real() ? 2 * loading[p] * step * step : HUGE_VAL;
    }
    gains.resize(count);
    variances.resize(count);
    for (int a = 0; a < count; ++a) {
        const gr_complexd left = sides[a][moves] - inner(steps.data(), sides[a], moves);
        for (int b = 0; b <= a; ++b) {
            gains[b] += std::conj(sides[a][moves + 1 + b]) * left;
            variances[b] += std::norm(sides[a][moves + 1 + b]);
        }
    }
    if (!std::isfinite(explained + inner(gains.data(), gains.data(), count).real())) {
        gains.clear();
    }
}

} // namespace gr::aps_isac::phy::neighbours
