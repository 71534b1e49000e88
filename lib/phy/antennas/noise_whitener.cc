// SPDX-License-Identifier: GPL-3.0-or-later
#include "noise_whitener.h"

#include "math/vector_arithmetic.h"

#include <Eigen/Eigenvalues>

namespace gr::aps_isac::phy {

namespace {

constexpr float loudest = 8;    //!< floors, above which a cell holds a target
constexpr int least_cells = 32; //!< for each antenna
//! Of the strongest direction's noise. No direction is raised by more than that.
constexpr double loading = 1e-4;

} // namespace

noise_whitener::noise_whitener(int antennas)
    : d_mix(antennas, antennas), d_unmix(antennas, antennas)
{
}

void noise_whitener::fit(const matrix<gr_complex>& cells, const std::vector<double>& floors)
{
    const int size = cells.columns();
    std::vector<int> live;
    double total = 0;
    aligned<float> is_quiet(size);
    if (d_quiet.columns() != size) {
        d_quiet = cells;
    }
    for (int a = 0; a < cells.rows(); ++a) {
        if (floors[a] > 0) {
            scale(d_quiet[a], cells[a], static_cast<float>(1 / std::sqrt(floors[a])), size);
            add_powers(is_quiet.data(), d_quiet[a], size);
            live.push_back(a);
            total += floors[a];
        }
    }
    const int count = d_looks = static_cast<int>(live.size());
    for (float& each : is_quiet) {
        each = each < loudest * static_cast<float>(count) ? 1 : 0;
    }
    Eigen::MatrixXcd noise(count, count);
    for (int i = 0; i < count; ++i) {
        weigh(d_quiet[live[i]], d_quiet[live[i]], is_quiet.data(), 1, size);
        for (int j = 0; j <= i; ++j) {
            noise(i, j) = inner(d_quiet[live[j]], d_quiet[live[i]], size);
        }
    }
    double related = 0; // by chance, about 1 for each pair
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < i; ++j) {
            related += size * std::norm(noise(i, j)) / (noise(i, i) * noise(j, j)).real();
        }
    }
    const double pairs = count * (count - 1) / 2.0;
    d_is_diagonal = size < least_cells * count || !(related > pairs + 6 * std::sqrt(pairs) + 8);
    d_mix.clear();
    d_unmix.clear();
    d_worst = 1;
    if (d_is_diagonal) {
        for (const int a : live) {
            const double weight = std::sqrt(total / floors[a]) / count;
            d_mix[a][a] = static_cast<float>(weight);
            d_unmix[a][a] = 1 / weight;
        }
        return;
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> parts(noise);
    const Eigen::ArrayXd powers = parts.eigenvalues().array() / parts.eigenvalues().mean();
    d_worst = powers.maxCoeff();
    const Eigen::ArrayXd loaded = powers + loading * d_worst;
    const double kept = (powers / loaded).sum();
    // The channels stay a little unequal, by the loading and by the chance in so few cells.
    const double looks = kept * kept / (powers / loaded).square().sum() * size / (size + count);
    d_looks = std::clamp(static_cast<int>(looks + 0.3), 1, count);
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) {
            const double weight = std::sqrt(total / count / kept / loaded(i) / floors[live[j]]);
            d_mix[live[i]][live[j]] = gr_complex(weight * std::conj(parts.eigenvectors()(j, i)));
            d_unmix[live[j]][live[i]] = parts.eigenvectors()(j, i) / weight;
        }
    }
}

signature noise_whitener::unmixed(const signature& gains) const
{
    signature heard(gains.size());
    for (int a = 0; a < d_unmix.rows(); ++a) {
        for (int channel = 0; channel < d_unmix.columns(); ++channel) {
            heard[a] += d_unmix[a][channel] * gains[channel];
        }
    }
    return heard;
}

} // namespace gr::aps_isac::phy
