// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_fit.h"

#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/wrap.h"

#include <gnuradio/math.h>

#include <Eigen/Cholesky>

namespace gr::aps_isac::phy::neighbours {

namespace {

constexpr int most_steps = 10;
constexpr double least_caution = 1e-4;
constexpr double warier = 30;
constexpr double bolder = 3;
constexpr double longest_step = 0.3;
constexpr double settled = 10;
constexpr double regularisation = 1e-9;
constexpr double damping = 1e-4;
constexpr int most_terms = 14;
constexpr double negligible = 2e-3;
constexpr double telling = 50;
constexpr double strong = 100;
constexpr int least_wobbling = 8;
constexpr double by_chance = 8;
constexpr double most_walk = 1;
constexpr double walks = 20;

aligned<gr_complex> ramp(int size, double sign)
{
    aligned<gr_complex> values(size);
    for (int i = 0; i < size; ++i) {
        values[i] = { 0, static_cast<float>(sign * GR_M_PI * (2 * i - size + 1) / size) };
    }
    return values;
}

void make_room(matrix<gr_complex>& values, int rows, int columns)
{
    if (values.rows() < rows || values.columns() < columns) {
        values = { rows, columns };
    }
}

//! Of the rows with each other, with the shapes first and then the slopes.
Eigen::MatrixXcd gram_of(const matrix<gr_complex>& rows, int count, int size)
{
    // Close paths, and weak ones beside strong ones, need double precision.
    matrix<gr_complexd> exact(2 * count, size);
    Eigen::MatrixXcd gram(exact.rows(), exact.rows());
    for (int a = 0; a < exact.rows(); ++a) {
        std::copy_n(rows[a % count * 2 + a / count], size, exact[a]);
        for (int b = 0; b <= a; ++b) {
            gram(b, a) = inner(exact[b], exact[a], size);
            gram(a, b) = std::conj(gram(b, a));
        }
    }
    return gram;
}

} // namespace

path_fit::path_fit(const waveform& w, echo_matrix& tones, const matrix<gr_complex>& codes)
    : d_tones(tones),
      d_covers(codes),
      d_has_gaps(w.symbol_step > 1),
      d_repeats(w.pilot_repeats()),
      d_symbols(w.symbols),
      d_size(tones.count()),
      d_reach(GR_M_PI * w.subcarriers / w.symbol_samples()),
      d_used(tones.pick(std::vector<float>(w.subcarriers, 1))),
      d_over_symbols(ramp(d_symbols, 1)),
      d_over_tones(ramp(d_size, -1)),
      d_terms(most_terms + 1, w.subcarriers),
      d_left(d_symbols, d_size),
      d_term(d_left),
      d_samples(d_symbols, w.subcarriers)
{
    const int size = w.subcarriers;
    for (int order = 1; order <= most_terms; ++order) {
        const auto power = [=](int n) { return std::pow((2.0 * n - size + 1) / size, order); };
        double mean = 0;
        for (int n = 0; n < size; ++n) {
            mean += power(n) / size;
        }
        for (int n = 0; n < size; ++n) {
            d_terms[order][n] = static_cast<float>(power(n) - mean);
        }
    }
}

void path_fit::start(const matrix<gr_complex>& ratio, const mask& kept, double least_noise)
{
    d_ratio = &ratio;
    d_kept = kept;
    d_noise = d_least = least_noise;
    d_power = least_noise;
    for (int m = 0; m < d_symbols; ++m) {
        d_power += double{ energy(ratio[m], d_size) } / d_symbols / d_size;
    }
    d_codes = d_covers;
    d_wobbles.assign(d_covers.rows(), false);
    d_walks.resize(d_covers.rows());
}

void path_fit::refine(paths& all)
{
    const auto count = static_cast<int>(all.size());
    make_room(d_slow, 2 * count, d_symbols);
    make_room(d_projected, 2 * count, d_symbols);
    make_room(d_fast, 2 * count, d_size);
    make_room(d_picked, 2 * count, d_size);
    make_room(d_responses, count, d_size);
    make_room(d_amounts, d_symbols, count);
    d_responses.clear();
    evaluate(all);
    double caution = 0;
    int passes = 0;
    for (int n = 0; n < most_steps; ++n) {
        const bool has_turned = d_has_gaps && unwrap(all);
        if (has_turned) {
            evaluate(all);
        }
        const double before = d_noise;
        paths earlier = all;
        step(all, caution);
        evaluate(all);
        const double slack = (settled + 4 * count) * std::min(before, d_noise) / d_symbols / d_size;
        if (d_noise > before + slack) {
            for (int i = 0; i < count; ++i) {
                earlier[i].energy = all[i].energy;
            }
            evaluate(all = earlier);
            caution = std::max(least_caution, caution * warier);
            continue;
        }
        caution /= bolder;
        const bool has_walked = follow_walks(all);
        if (has_walked) {
            evaluate(all);
        }
        if (follow_phases(all, passes == 1 ? 2 : 1)) {
            evaluate(all);
            ++passes;
        }
        if (!(has_turned || has_walked || (passes > 0 && passes < 3) || d_noise < before - slack)) {
            break;
        }
    }
}

void path_fit::make_shapes(const paths& all)
{
    d_free.clear();
    for (int i = 0; i < static_cast<int>(all.size()); ++i) {
        gr_complex* slow = d_slow[2 * i];
        phasors(slow, all[i].doppler, d_symbols);
        multiply(slow, slow, d_codes[all[i].source], d_symbols);
        weigh(slow, slow, d_kept.data(), 1, d_symbols);
        if (all[i].is_free) {
            d_free.push_back(i);
            continue;
        }
        phasors(d_fast[2 * i], -all[i].delay, d_size);
        weigh(d_fast[2 * i], d_fast[2 * i], d_used.data(), 1, d_size);
        scale(d_responses[i], d_fast[2 * i], gr_complex(all[i].gain), d_size);
    }
}

//! Close Dopplers need double precision.
void path_fit::make_basis()
{
    const auto count = static_cast<int>(d_free.size());
    matrix<gr_complexd> exact(count, d_symbols);
    d_lower = { count, count };
    for (int a = 0; a < count; ++a) {
        const gr_complex* shape = slow(d_free[a]);
        std::transform(shape, shape + d_symbols, exact[a], [](gr_complex value) {
            return std::conj(gr_complexd(value));
        });
        for (int b = 0; b <= a; ++b) {
            d_lower[a][b] = inner(exact[b], exact[a], d_symbols);
        }
        d_lower[a][a] += regularisation * d_symbols;
    }
    cholesky::factor(d_lower, count);
    cholesky::substitute(d_lower, exact, count, false);
    make_room(d_basis, count, d_symbols);
    make_room(d_probes, count, d_symbols);
    for (int a = 0; a < count; ++a) {
        std::copy_n(exact[a], d_symbols, d_probes[a]);
        conjugate(d_basis[a], d_probes[a], d_symbols);
    }
}

//! to += the sum over the paths i of weight(i) slow[i] response[i].
template <typename Weight>
void path_fit::add_paths(matrix<gr_complex>& to, int count, Weight weight)
{
    int used = 0;
    for (int i = 0; i < count; ++i) {
        if (const auto own_weight = gr_complex(gr_complexd(weight(i))); own_weight != 0.0F) {
            scale(d_picked[used], d_responses[i], own_weight, d_size);
            for (int m = 0; m < d_symbols; ++m) {
                d_amounts[m][used] = slow(i)[m];
            }
            ++used;
        }
    }
    add_product(to, d_amounts, d_picked, { d_symbols, used, d_size });
}

void path_fit::evaluate(const paths& all)
{
    const auto count = static_cast<int>(all.size());
    make_shapes(all);
    make_basis();
    d_left = *d_ratio;
    take_between_tones(d_left, all, !d_has_gaps);
    take_walked(d_left, all);
    add_paths(d_left, count, [&](int i) { return all[i].is_free || all[i].gain == 0.0 ? 0 : -1; });

    const auto free = static_cast<int>(d_free.size());
    product(d_picked, d_probes, d_left, { free, d_symbols, d_size });
    for (int a = free - 1; a >= 0; --a) {
        gr_complex* found = d_responses[d_free[a]];
        std::copy_n(d_picked[a], d_size, found);
        for (int b = a + 1; b < free; ++b) {
            add(found, found, gr_complex(-std::conj(d_lower[b][a])), response(d_free[b]), d_size);
        }
        scale(found, found, gr_complex(1.0 / d_lower[a][a]), d_size);
        for (int m = 0; m < d_symbols; ++m) {
            d_amounts[m][a] = -d_basis[a][m];
        }
    }
    add_product(d_left, d_amounts, d_picked, { d_symbols, free, d_size });
    double total = 0;
    for (int m = 0; m < d_symbols; ++m) {
        total += energy(d_left[m], d_size);
    }
    d_noise = std::max(total / d_symbols / d_size, d_least);
}

void path_fit::take_between_tones(matrix<gr_complex>& from, const paths& all, bool of_own)
{
    const auto count = static_cast<int>(all.size());
    const int size = d_samples.columns();
    std::vector<double> x(count);
    std::vector<double> powers(count);
    std::vector<gr_complexd> amounts(count);
    for (int i = 0; i < count; ++i) {
        const bool counts = (of_own || all[i].source != own) && !(all[i].is_free && d_repeats);
        x[i] = counts ? d_reach * all[i].doppler : 0;
        amounts[i] = x[i] == 0 ? 1 : x[i] / std::sin(x[i]);
        powers[i] = double{ energy(d_responses[i], d_size) } / d_size;
    }
    const auto needed = [&](int i) {
        return powers[i] * std::norm(amounts[i]) > negligible * d_noise ? amounts[i] : 0;
    };
    int order = 1;
    for (; order <= most_terms; ++order) {
        bool is_needed = false;
        for (int i = 0; i < count; ++i) {
            amounts[i] *= gr_complexd(0, x[i] / order);
            is_needed |= needed(i) != 0.0;
        }
        if (!is_needed) {
            break;
        }
        d_term.clear();
        add_paths(d_term, count, needed);
        for (int m = 0; m < d_symbols; ++m) {
            const gr_complex* samples = d_tones.synthesise(d_term[m], m);
            if (order == 1) {
                multiply(d_samples[m], samples, d_terms[order], size);
            } else {
                add_products(d_samples[m], 1, samples, d_terms[order], size);
            }
        }
    }
    for (int m = 0; m < d_symbols && order > 1; ++m) {
        d_tones.divide(d_term[0], d_samples[m], m);
        add(from[m], from[m], -1, d_term[0], d_size);
    }
}

void path_fit::take_walked(matrix<gr_complex>& from, const paths& all)
{
    for (int i = 0; i < static_cast<int>(all.size()); ++i) {
        const double walk = d_walks[all[i].source];
        if (walk == 0) {
            continue;
        }
        aligned<gr_complex> by_symbol(slow(i), slow(i) + d_symbols);
        gr_complex* by_tone = d_term[0];
        std::copy_n(d_responses[i], d_size, by_tone);
        for (int order = 1; order < most_terms; ++order) {
            for (int m = 0; m < d_symbols; ++m) {
                by_symbol[m] *=
                    static_cast<float>(walk / order / (2 * GR_M_PI)) * d_over_symbols[m].imag();
            }
            multiply(by_tone, by_tone, d_over_tones.data(), d_size);
            if (!(double{ energy(by_symbol.data(), d_symbols) } * energy(by_tone, d_size) >
                  d_noise)) {
                break;
            }
            for (int m = 0; m < d_symbols; ++m) {
                add(from[m], from[m], -by_symbol[m], by_tone, d_size);
            }
        }
    }
}

void path_fit::project(int count)
{
    aligned<gr_complex> along(d_free.size());
    for (int row = 0; row < 2 * count; ++row) {
        gr_complex* out = d_projected[row];
        conjugate(out, d_slow[row], d_symbols);
        for (std::size_t a = 0; a < along.size(); ++a) {
            along[a] = -inner(d_probes[static_cast<int>(a)], out, d_symbols);
        }
        add_product(
            { out }, { along.data() }, d_probes, { 1, static_cast<int>(along.size()), d_symbols });
    }
    for (const int i : d_free) {
        std::fill_n(d_projected[2 * i], d_symbols, 0);
    }
    std::fill_n(d_projected[1], d_symbols, 0); // the first stays at rest
}

void path_fit::step(paths& all, double caution)
{
    const auto count = static_cast<int>(all.size());
    Eigen::VectorXcd factors(2 * count);
    for (int i = 0; i < count; ++i) {
        if (all[i].is_free) {
            std::copy_n(d_responses[i], d_size, d_fast[2 * i]);
        }
        multiply(d_slow[2 * i + 1], d_slow[2 * i], d_over_symbols.data(), d_symbols);
        multiply(d_fast[2 * i + 1], d_fast[2 * i], d_over_tones.data(), d_size);
        factors(i) = factors(count + i) = all[i].is_free ? 1 : all[i].gain;
    }
    project(count);
    product(d_picked, d_projected, d_left, { 2 * count, d_symbols, d_size });
    Eigen::VectorXcd seen(count);
    Eigen::VectorXcd pull(2 * count); // by the Dopplers, and then by the delays
    const double prior = d_noise / d_power;
    for (int i = 0; i < count; ++i) {
        seen(i) = inner(d_fast[2 * i], d_picked[2 * i], d_size);
        seen(i) -= all[i].is_free ? 0 : prior * all[i].gain;
        pull(i) = inner(d_fast[2 * i], d_picked[2 * i + 1], d_size);
        pull(count + i) = inner(d_fast[2 * i + 1], d_picked[2 * i], d_size);
    }
    const Eigen::MatrixXcd slow = gram_of(d_projected, count, d_symbols).conjugate();
    const Eigen::MatrixXcd fast = gram_of(d_fast, count, d_size);
    const std::array<int, 3> of_slow = { 0, count, 0 };
    const std::array<int, 3> of_fast = { 0, 0, count };
    const auto gram = [&](int a, int b) -> Eigen::MatrixXcd {
        return slow.block(of_slow[a], of_slow[b], count, count)
            .cwiseProduct(fast.block(of_fast[a], of_fast[b], count, count));
    };
    Eigen::MatrixXcd shapes = gram(0, 0);
    shapes.diagonal().array() += prior + regularisation * d_symbols * d_size;
    const Eigen::MatrixXcd root =
        shapes.llt().matrixL().solve(Eigen::MatrixXcd::Identity(count, count));
    Eigen::MatrixXcd across(count, 2 * count);
    Eigen::MatrixXcd slopes(2 * count, 2 * count);
    across << gram(0, 1), gram(0, 2);
    slopes << gram(1, 1), gram(1, 2), gram(2, 1), gram(2, 2);
    across = root * across * factors.asDiagonal();
    seen = root * seen;
    Eigen::MatrixXd curvature =
        (factors.conjugate().asDiagonal() * slopes * factors.asDiagonal()).real();
    const Eigen::ArrayXd alone = curvature.diagonal();
    Eigen::MatrixXd parts(2 * count, 2 * count);
    parts << across.real(), across.imag();
    curvature -= parts.transpose() * parts;
    curvature.diagonal().array() +=
        damping * curvature.diagonal().array().abs() + caution * alone + 4 * d_noise;
    const Eigen::VectorXd wanted =
        (factors.conjugate().cwiseProduct(pull) - across.adjoint() * seen).real();
    const Eigen::VectorXd steps =
        curvature.llt().solve(wanted).cwiseMax(-longest_step).cwiseMin(longest_step);
    const Eigen::VectorXcd changes = root.adjoint() * (seen - across * steps);
    if (!(steps.allFinite() && changes.allFinite())) {
        return;
    }
    for (int i = 0; i < count; ++i) {
        path& each = all[i];
        each.doppler += steps(i) / d_symbols;
        each.delay += steps(count + i) / d_size;
        each.gain += changes(i);
        each.energy = each.is_free ? double{ energy(d_responses[i], d_size) } * count_of(d_kept)
                                   : std::norm(each.gain) / root.col(i).squaredNorm();
    }
}

std::vector<int> path_fit::strongest(const paths& all) const
{
    std::vector<int> places(d_walks.size(), -1);
    std::vector<double> most(places.size(), strong * d_noise);
    for (int i = 0; i < static_cast<int>(all.size()) && count_of(d_kept) >= least_wobbling; ++i) {
        const int source = all[i].source;
        if (const double power = energy(d_responses[i], d_size);
            source != own && power > most[source]) {
            most[source] = power;
            places[source] = i;
        }
    }
    return places;
}

bool path_fit::follow_walks(const paths& all)
{
    const std::vector<double> earlier = d_walks;
    for (const int best : strongest(all)) {
        if (best < 0) {
            continue;
        }
        multiply(d_term[0], d_responses[best], d_over_tones.data(), d_size);
        gr_complexd more = 0;
        double whole = 0;
        for (int m = 0; m < d_symbols; ++m) {
            const gr_complexd shape =
                gr_complexd(slow(best)[m]) * (d_over_symbols[m].imag() / (2 * GR_M_PI));
            more += std::conj(shape) * gr_complexd(inner(d_term[0], d_left[m], d_size));
            whole += std::norm(shape);
        }
        whole = whole * energy(d_term[0], d_size) + 1e-37;
        more /= whole;
        if (std::pow(more.real(), 2) >
            std::max(walks * d_noise / whole, 4 * std::pow(more.imag(), 2))) {
            double& walk = d_walks[all[best].source];
            walk = std::clamp(walk + more.real(), -most_walk, most_walk);
        }
    }
    return earlier != d_walks;
}

bool path_fit::follow_phases(const paths& all, double stride)
{
    std::vector<int> kept;
    for (int m = 0; m < d_symbols; ++m) {
        if (d_kept[m] != 0) {
            kept.push_back(m);
        }
    }
    const auto count = static_cast<int>(kept.size());
    const std::vector<int> places = strongest(all);
    Eigen::ArrayXd times = Eigen::Map<Eigen::ArrayXi>(kept.data(), count).cast<double>();
    times -= times.mean();
    Eigen::ArrayXcd changes(count);
    for (int source = own + 1; source < d_codes.rows(); ++source) {
        const int best = places[source];
        if (best < 0) {
            continue;
        }
        for (int n = 0; n < count; ++n) {
            const int m = kept[n];
            changes(n) = std::conj(slow(best)[m]) * inner(d_responses[best], d_left[m], d_size);
        }
        changes /= double{ energy(d_responses[best], d_size) };
        changes -= changes.mean() + times * ((times * changes).sum() / times.square().sum());
        const double usual = (2 + 30.0 / count) * changes.real().square().sum();
        d_wobbles[source] = d_wobbles[source] || changes.imag().square().sum() > usual;
        for (int n = 0; n < count && d_wobbles[source]; ++n) {
            d_codes[source][kept[n]] *= gr_complex(std::polar(1.0, stride * changes(n).imag()));
        }
    }
    return std::find(d_wobbles.begin(), d_wobbles.end(), true) != d_wobbles.end();
}

bool path_fit::may_be_wobble(const path& one, const paths& all) const
{
    return one.source != own && std::any_of(all.begin(), all.end(), [&](const path& each) {
               if (!d_wobbles[each.source] || each.source == one.source ||
                   !(std::abs(wrapped(each.delay - one.delay)) * d_size < 1)) {
                   return false;
               }
               double squares = 0;
               for (int m = 0; m < d_symbols; ++m) {
                   const double phase =
                       std::arg(d_codes[each.source][m] * std::conj(d_covers[each.source][m]));
                   squares += phase * phase;
               }
               const double spread = squares / d_symbols / d_symbols;
               return std::norm(one.gain) < by_chance * spread * std::norm(each.gain);
           });
}

bool path_fit::unwrap(paths& all)
{
    bool has_turned = false;
    for (int i = 0; i < static_cast<int>(all.size()); ++i) {
        const double whole = energy(d_responses[i], d_size) * d_reach * d_reach * d_symbols / 3;
        if (all[i].source == own || d_repeats || !(whole > telling * d_noise)) {
            continue;
        }
        double along = 0;
        for (int m = 0; m < d_symbols; ++m) {
            gr_complex* samples = d_tones.synthesise(d_responses[i], m);
            multiply(samples, samples, d_terms[1], d_terms.columns());
            d_tones.divide(d_term[0], samples, m);
            along += d_reach * (std::conj(slow(i)[m]) * inner(d_term[0], d_left[m], d_size)).imag();
        }
        const double turns = std::round(along / whole);
        all[i].doppler += turns;
        has_turned |= turns != 0;
    }
    return has_turned;
}

void path_fit::without_neighbours(matrix<gr_complex>& ratio, const paths& all)
{
    const auto count = static_cast<int>(all.size());
    if (d_repeats) {
        take_between_tones(ratio, all, false);
        take_walked(ratio, all);
        add_paths(ratio, count, [&](int i) { return all[i].source == own ? 0 : -1; });
    } else {
        ratio = d_left;
        add_paths(ratio, count, [&](int i) { return all[i].source == own ? 1 : 0; });
    }
}

} // namespace gr::aps_isac::phy::neighbours
