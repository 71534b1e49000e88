// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_fit.h"

#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/wrap.h"

#include <gnuradio/math.h>

#include <numeric>

namespace gr::aps_isac::phy::neighbours {

namespace {

constexpr int most_steps = 10;
constexpr double least_caution = 1e-4;
constexpr double warier = 30;
constexpr double bolder = 3;
constexpr double settled = 10;
constexpr double basis_loading = 1e-9;
constexpr int most_walk_terms = 14;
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

} // namespace

path_fit::path_fit(const waveform& w, echo_matrix& tones, const matrix<gr_complex>& codes)
    : d_covers(codes),
      d_has_gaps(w.symbol_step > 1),
      d_repeats(w.pilot_repeats()),
      d_symbols(w.symbols),
      d_size(tones.count()),
      d_reach(GR_M_PI * w.subcarriers / w.symbol_samples()),
      d_used(tones.pick(std::vector<float>(w.subcarriers, 1))),
      d_over_symbols(ramp(d_symbols, 1)),
      d_over_tones(ramp(d_size, -1)),
      d_spread(w, tones),
      d_left(d_symbols, d_size),
      d_row(d_size)
{
}

void path_fit::start(const matrix<gr_complex>& ratio, const mask& kept, double least_noise)
{
    d_ratio = &ratio;
    d_kept = kept;
    d_noise = d_least = least_noise;
    d_power = least_noise + double{ energy(ratio[0], ratio.cells()) } / d_symbols / d_size;
    d_codes = d_covers;
    d_wobbles.assign(d_covers.rows(), false);
    d_walks.resize(d_covers.rows());
}

void path_fit::refine(paths& all)
{
    const auto count = static_cast<int>(all.size());
    d_slow.make_room(2 * count, d_symbols);
    d_projected.make_room(2 * count, d_symbols);
    d_fast.make_room(2 * count, d_size);
    d_picked.make_room(2 * count, d_size);
    d_responses.make_room(count, d_size);
    d_amounts.make_room(d_symbols, count);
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
        const bool was_placed = std::none_of(all.begin(), all.end(), [](const path& each) {
            return each.gain == 0.0 && !each.is_free;
        });
        const newton_step made = step(all, caution);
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
        // After a step that did as it was expected to, there is nothing left for another.
        const double gained = before - d_noise;
        const double surprise =
            std::abs(gained * d_symbols * d_size - made.explained) + made.withheld;
        const bool is_settled =
            !(gained > slack) || (was_placed && surprise < slack * d_symbols * d_size);
        probe_strongest(all);
        const bool has_walked = follow_walks();
        if (has_walked) {
            evaluate(all);
            probe_strongest(all);
        }
        const double unturned = d_noise;
        if (follow_phases(passes == 1 ? 2 : 1)) {
            evaluate(all);
            ++passes;
        }
        const bool has_changed = has_turned || has_walked || (passes > 0 && passes < 3) ||
                                 (d_noise < unturned && d_noise < before - slack);
        if (is_settled && !has_changed) {
            break;
        }
    }
    d_last_noise = d_noise;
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
        d_lower[a][a] += basis_loading * d_symbols;
    }
    cholesky::factor(d_lower, count);
    cholesky::substitute(d_lower, exact, count, false);
    d_basis.make_room(count, d_symbols);
    d_probes.make_room(count, d_symbols);
    for (int a = 0; a < count; ++a) {
        std::copy_n(exact[a], d_symbols, d_probes[a]);
        conjugate(d_basis[a], d_probes[a], d_symbols);
    }
}

separable_paths path_fit::shapes_of(const paths& all) const
{
    return { static_cast<int>(all.size()),
             { d_slow[0], 2 * std::ptrdiff_t{ d_slow.pitch() } },
             d_responses };
}

//! to += the sum over the paths of weight(path) slow response.
template <typename Weight>
void path_fit::add_paths(matrix<gr_complex>& to, const paths& all, Weight weight)
{
    std::vector<gr_complex> weights(all.size());
    std::transform(all.begin(), all.end(), weights.begin(), weight);
    d_adder.add(to, shapes_of(all), weights);
}

void path_fit::evaluate(const paths& all)
{
    make_shapes(all);
    make_basis();
    take_spread(d_left, *d_ratio, all, !d_has_gaps);
    take_walked(d_left, all);
    add_paths(d_left, all, [](const path& each) {
        return each.is_free || each.gain == 0.0 ? 0.0F : -1.0F;
    });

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

void path_fit::take_spread(matrix<gr_complex>& out,
                           const matrix<gr_complex>& from,
                           const paths& all,
                           bool of_own)
{
    std::vector<double> angles(all.size());
    std::transform(all.begin(), all.end(), angles.begin(), [&](const path& each) {
        const bool counts = (of_own || each.source != own) && !(each.is_free && d_repeats);
        return counts ? d_reach * each.doppler : 0;
    });
    d_spread.subtract(out, from, shapes_of(all), angles, std::min(d_noise, d_last_noise));
}

void path_fit::take_walked(matrix<gr_complex>& from, const paths& all)
{
    for (int i = 0; i < static_cast<int>(all.size()); ++i) {
        const double walk = d_walks[all[i].source];
        if (walk == 0) {
            continue;
        }
        aligned<gr_complex> by_symbol(slow(i), slow(i) + d_symbols);
        gr_complex* by_tone = d_row.data();
        std::copy_n(d_responses[i], d_size, by_tone);
        for (int order = 1; order < most_walk_terms; ++order) {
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

newton_step path_fit::step(paths& all, double caution)
{
    const auto count = static_cast<int>(all.size());
    normal_equations given{ d_projected, d_fast,  d_picked,          {},
                            {},          d_noise, d_noise / d_power, caution };
    for (int i = 0; i < count; ++i) {
        if (all[i].is_free) {
            std::copy_n(d_responses[i], d_size, d_fast[2 * i]);
        }
        multiply(d_slow[2 * i + 1], d_slow[2 * i], d_over_symbols.data(), d_symbols);
        multiply(d_fast[2 * i + 1], d_fast[2 * i], d_over_tones.data(), d_size);
        given.gains.push_back(all[i].is_free ? 1 : all[i].gain);
        given.is_free.push_back(all[i].is_free);
    }
    project(count);
    product(d_picked, d_projected, d_left, { 2 * count, d_symbols, d_size });
    newton_step made(given);
    for (int i = 0; i < static_cast<int>(made.gains.size()); ++i) {
        path& each = all[i];
        each.doppler += made.dopplers[i] / d_symbols;
        each.delay += made.delays[i] / d_size;
        each.gain += made.gains[i];
        each.energy = each.is_free ? double{ energy(d_responses[i], d_size) } * count_of(d_kept)
                                   : std::norm(each.gain) / made.variances[i];
    }
    return made;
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

void path_fit::probe_strongest(const paths& all)
{
    d_leaders = strongest(all);
    const int most = 2 * static_cast<int>(d_leaders.size());
    d_columns.make_room(d_size, most);
    d_along.make_room(d_symbols, most);
    int column = 0;
    for (const int best : d_leaders) {
        for (int tone = 0; tone < d_size && best >= 0; ++tone) {
            d_columns[tone][column] = std::conj(d_responses[best][tone]);
            d_columns[tone][column + 1] = std::conj(d_responses[best][tone] * d_over_tones[tone]);
        }
        column += best >= 0 ? 2 : 0;
    }
    product(d_along, d_left, d_columns, { d_symbols, d_size, column });
}

bool path_fit::follow_walks()
{
    const std::vector<double> earlier = d_walks;
    for (int source = 0, column = 1; source < d_codes.rows(); ++source) {
        const int best = d_leaders[source];
        if (best < 0) {
            continue;
        }
        multiply(d_row.data(), d_responses[best], d_over_tones.data(), d_size);
        gr_complexd more = 0;
        double whole = 0;
        for (int m = 0; m < d_symbols; ++m) {
            const gr_complexd shape =
                gr_complexd(slow(best)[m]) * (d_over_symbols[m].imag() * (0.5 / GR_M_PI));
            more += std::conj(shape) * gr_complexd(d_along[m][column]);
            whole += std::norm(shape);
        }
        whole = whole * energy(d_row.data(), d_size) + 1e-37;
        more /= whole;
        if (std::pow(more.real(), 2) >
            std::max(walks * d_noise / whole, 4 * std::pow(more.imag(), 2))) {
            d_walks[source] = std::clamp(d_walks[source] + more.real(), -most_walk, most_walk);
        }
        column += 2;
    }
    return earlier != d_walks;
}

bool path_fit::follow_phases(double stride)
{
    std::vector<int> kept;
    for (int m = 0; m < d_symbols; ++m) {
        if (d_kept[m] != 0) {
            kept.push_back(m);
        }
    }
    const auto count = static_cast<int>(kept.size());
    const double middle = std::accumulate(kept.begin(), kept.end(), 0.0) / count;
    std::vector<gr_complexd> changes(count);
    for (int source = 0, column = 0; source < d_codes.rows(); ++source) {
        const int best = d_leaders[source];
        if (best < 0) {
            continue;
        }
        const double share = 1 / double{ energy(d_responses[best], d_size) };
        gr_complexd mean = 0;
        gr_complexd slope = 0;
        double squares = 0;
        for (int n = 0; n < count; ++n) {
            const int m = kept[n];
            changes[n] = gr_complexd(std::conj(slow(best)[m]) * d_along[m][column]) * share;
            mean += changes[n];
            slope += changes[n] * (m - middle);
            squares += (m - middle) * (m - middle);
        }
        mean /= count;
        slope /= squares;
        double in_amplitude = 0;
        double in_phase = 0;
        for (int n = 0; n < count; ++n) {
            changes[n] -= mean + slope * (kept[n] - middle);
            in_amplitude += changes[n].real() * changes[n].real();
            in_phase += changes[n].imag() * changes[n].imag();
        }
        d_wobbles[source] = d_wobbles[source] || in_phase > (2 + 30.0 / count) * in_amplitude;
        for (int n = 0; n < count && d_wobbles[source]; ++n) {
            d_codes[source][kept[n]] *= gr_complex(std::polar(1.0, stride * changes[n].imag()));
        }
        column += 2;
    }
    return std::find(d_wobbles.begin(), d_wobbles.end(), true) != d_wobbles.end();
}

bool path_fit::may_be_wobble(const path& one, const paths& all) const
{
    if (one.source == own) {
        return false;
    }
    return std::any_of(all.begin(), all.end(), [&](const path& each) {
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
            d_spread.write_slope(d_row.data(), d_responses[i], m);
            along +=
                d_reach * (std::conj(slow(i)[m]) * inner(d_row.data(), d_left[m], d_size)).imag();
        }
        const double turns = std::round(along / whole);
        all[i].doppler += turns;
        has_turned |= turns != 0;
    }
    return has_turned;
}

void path_fit::without_neighbours(matrix<gr_complex>& ratio, const paths& all)
{
    if (d_repeats) {
        take_spread(ratio, ratio, all, false);
        take_walked(ratio, all);
        add_paths(ratio, all, [](const path& each) { return each.source == own ? 0.0F : -1.0F; });
    } else {
        ratio = d_left;
        add_paths(ratio, all, [](const path& each) { return each.source == own ? 1.0F : 0.0F; });
    }
}

} // namespace gr::aps_isac::phy::neighbours
