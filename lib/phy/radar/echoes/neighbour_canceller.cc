// SPDX-License-Identifier: GPL-3.0-or-later
#include "neighbour_canceller.h"
#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/waveform/pilots.h"
#include "range_velocity_map.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr int max_components = 48;
constexpr int most_rounds = 16;
constexpr std::size_t most_columns = 16;
constexpr int steps_a_round = 2;
constexpr int padding = 2;
constexpr double same = 0.2;
constexpr double beside = 2.5;
constexpr double longest_step = 0.15;
constexpr int settling_rounds = 2;
constexpr double still_falling = 0.8;
constexpr double dynamic_range = 1e-11;
constexpr double regularisation = 1e-10;
constexpr double damping = 1e-3;
constexpr double telling = 50;
constexpr int own_source = 0;

} // namespace

neighbour_canceller::neighbour_canceller(const waveform& w,
                                         echo_matrix& own,
                                         int cover,
                                         const std::vector<int>& others)
    : d_tones(own),
      d_interferes(!w.pilot_repeats()),
      d_has_gaps(w.symbol_step > 1),
      d_symbols(w.symbols),
      d_most(std::clamp(w.symbols * 3 / 4, 1, max_components)),
      d_chance(std::log(static_cast<double>(others.size() + 1) * padding * w.symbols)),
      d_codes(static_cast<int>(others.size()) + 1, d_symbols),
      d_taper(hann_taper(w, own)),
      d_ramp(d_symbols),
      d_shapes(d_most, d_symbols),
      d_basis(d_most, d_symbols),
      d_probes(d_most, d_symbols),
      d_slopes(d_most, d_symbols),
      d_exact(d_most, d_symbols),
      d_steps(d_most, 1),
      d_gram(d_most, d_most),
      d_responses(d_most, own.count()),
      d_along_basis(d_most, own.count()),
      d_along_slopes(d_most, own.count()),
      d_clean(d_symbols, own.count()),
      d_left(d_symbols, own.count()),
      d_rotation(d_most, w.subcarriers),
      d_amounts(d_symbols, d_most),
      d_profiles(d_symbols, w.subcarriers),
      d_sum(w.subcarriers),
      d_padded(w.subcarriers),
      d_uncovered(static_cast<std::size_t>(padding) * d_symbols),
      d_spectrum(d_uncovered.size()),
      d_to_delay(w.subcarriers, direction::backward),
      d_to_doppler(padding * d_symbols, direction::forward),
      d_mix(d_most),
      d_slow(d_symbols),
      d_fast(own.count()),
      d_power(w.subcarriers),
      d_scratch(d_spectrum.size())
{
    const auto mine = cover_code(w, cover);
    for (int source = 0; source < d_codes.rows(); ++source) {
        const auto code = cover_code(w, source == own_source ? cover : others[source - 1]);
        multiply_conjugate(d_codes[source], code.data(), mine.data(), d_symbols);
    }
    for (int m = 0; m < d_symbols; ++m) {
        d_ramp[m] = { 0, static_cast<float>(GR_M_PI * (2 * m - d_symbols + 1) / d_symbols) };
    }
}

//! to[symbol][tone] += the sum over a of weight(a) slow[a][symbol] fast[a][tone]
template <typename Weight>
void neighbour_canceller::add_components(matrix<gr_complex>& to,
                                         const matrix<gr_complex>& slow,
                                         const matrix<gr_complex>& fast,
                                         int parts,
                                         Weight weight)
{
    for (int m = 0; m < d_symbols; ++m) {
        for (int a = 0; a < parts; ++a) {
            d_amounts[m][a] = weight(a) * slow[a][m];
        }
    }
    add_product(to, d_amounts, fast, { d_symbols, parts, to.columns() });
}

void neighbour_canceller::cancel(matrix<gr_complex>& ratio, double mean_power, const mask& kept)
{
    d_kept = kept;
    d_taken_out.clear();
    const int size = d_tones.count();
    const double least = dynamic_range * size * mean_power;
    const auto look_at_what_is_left = [&] {
        d_left = d_clean;
        add_components(d_left, d_basis, d_along_basis, count(), [](int) { return -1.0F; });
        return search([&](int m) { return d_left[m]; }, least);
    };
    const auto all = [&](auto test) { return std::all_of(d_parts.begin(), d_parts.end(), test); };

    d_parts.assign(1, { own_source, 0, settling_rounds });
    std::fill(d_slow.begin(), d_slow.end(), 1 / static_cast<float>(d_symbols));
    product({ d_fast.data() }, { d_slow.data() }, ratio, { 1, d_symbols, size });
    const auto without_mean = [&](int m) {
        add(d_left[0], ratio[m], -1, d_fast.data(), size);
        return d_left[0];
    };
    double left = search(without_mean, least);
    if (all([](const component& part) { return part.source == own_source; })) {
        return;
    }
    d_clean = ratio;
    int known = 0;
    for (int round = 0; round < most_rounds; ++round) {
        for (int step = 0; step <= steps_a_round; ++step) {
            make_shapes();
            find_responses();
            if (step < steps_a_round) {
                move_dopplers();
            }
        }
        std::for_each(d_parts.begin(), d_parts.end(), [](component& part) { ++part.rounds; });
        if (d_interferes) {
            remove_interference(ratio);
            find_responses();
        }
        if (d_interferes && d_has_gaps) {
            unwrap();
        }
        known = count();
        const double before = std::exchange(left, look_at_what_is_left());
        if (left > still_falling * before &&
            all([](const component& part) { return part.rounds >= settling_rounds; })) {
            break;
        }
    }
    ratio = d_left;
    add_components(ratio, d_shapes, d_responses, known, [&](int a) {
        return d_parts[a].source == own_source ? 1.0F : 0.0F;
    });
    for (int a = 0; a < known; ++a) {
        d_taken_out.insert(d_taken_out.end(), d_parts[a].source == own_source ? 0 : 1, d_shapes[a]);
    }
}

//! The shapes, and an orthonormal basis for them. Close Dopplers need double precision.
void neighbour_canceller::make_shapes()
{
    for (int a = 0; a < count(); ++a) {
        phasors(d_shapes[a], d_parts[a].doppler, d_symbols);
        multiply(d_shapes[a], d_shapes[a], d_codes[d_parts[a].source], d_symbols);
        weigh(d_shapes[a], d_shapes[a], d_kept.data(), 1, d_symbols);
        std::transform(d_shapes[a], d_shapes[a] + d_symbols, d_exact[a], [](gr_complex value) {
            return std::conj(gr_complexd(value));
        });
        for (int b = 0; b <= a; ++b) {
            d_gram[a][b] = inner(d_exact[b], d_exact[a], d_symbols);
        }
        d_gram[a][a] += regularisation * d_symbols;
    }
    cholesky::factor(d_gram, count());
    cholesky::substitute(d_gram, d_exact, count(), false);
    for (int a = 0; a < count(); ++a) {
        std::copy_n(d_exact[a], d_symbols, d_probes[a]);
        conjugate(d_basis[a], d_probes[a], d_symbols);
    }
}

void neighbour_canceller::find_responses()
{
    const int size = d_tones.count();
    product(d_along_basis, d_probes, d_clean, { count(), d_symbols, size });
    for (int a = count() - 1; a >= 0; --a) {
        for (int b = a + 1; b < count(); ++b) {
            d_mix[b] = gr_complex(-std::conj(d_gram[b][a]));
        }
        std::copy_n(d_along_basis[a], size, d_responses[a]);
        add_product(d_responses.from(a),
                    { d_mix.data() + a + 1 },
                    d_responses.from(a + 1),
                    { 1, count() - a - 1, size });
        scale(d_responses[a], d_responses[a], gr_complex(1.0 / d_gram[a][a]), size);
    }
}

void neighbour_canceller::move_dopplers()
{
    const int size = d_tones.count();
    const int moving = count() - 1; // the first stands still
    for (int a = 0; a < moving; ++a) {
        gr_complex* slope = d_slopes[a];
        multiply(slope, d_shapes[a + 1], d_ramp.data(), d_symbols);
        for (int b = 0; b < count(); ++b) {
            d_mix[b] = -inner(d_basis[b], slope, d_symbols);
        }
        add_product({ slope }, { d_mix.data() }, d_basis, { 1, count(), d_symbols });
        conjugate(slope, slope, d_symbols);
    }
    product(d_along_slopes, d_slopes, d_clean, { moving, d_symbols, size });
    for (int a = 0; a < moving; ++a) {
        const gr_complex* response = d_responses[a + 1];
        d_steps[a][0] = inner(response, d_along_slopes[a], size).real();
        for (int b = 0; b <= a; ++b) {
            const gr_complexd responses = inner(response, d_responses[b + 1], size);
            d_gram[a][b] =
                (responses * gr_complexd(inner(d_slopes[b], d_slopes[a], d_symbols))).real();
        }
        d_gram[a][a] += damping * d_gram[a][a] + 1e-30;
    }
    cholesky::factor(d_gram, moving);
    cholesky::substitute(d_gram, d_steps, moving, false);
    cholesky::substitute(d_gram, d_steps, moving, true);
    for (int a = 0; a < moving; ++a) {
        const double step = std::clamp(d_steps[a][0].real(), -longest_step, longest_step);
        d_parts[a + 1].doppler += step / d_symbols;
    }
}

//! Pilots with data between them miss whole turns, which show between the tones.
void neighbour_canceller::unwrap()
{
    const int size = d_tones.count();
    d_left = d_clean;
    add_components(d_left, d_basis, d_along_basis, count(), [](int) { return -1.0F; });
    const double noise = double{ energy(d_left[0], d_left.cells()) } / d_symbols / size;
    d_tones.rotation(d_sum.data(), 1);
    std::for_each(d_sum.begin(), d_sum.end(), [](gr_complex& each) { each.real(0); });
    for (int a = 1; a < count(); ++a) {
        double along = 0;
        double whole = 0;
        for (int m = 0; m < d_symbols && d_parts[a].source != own_source; ++m) {
            gr_complex* samples = d_tones.synthesise(d_responses[a], m);
            multiply(samples, samples, d_sum.data(), static_cast<int>(d_sum.size()));
            d_tones.divide(d_fast.data(), samples, m);
            scale(d_fast.data(), d_fast.data(), d_shapes[a][m], size);
            along += inner(d_fast.data(), d_left[m], size).real();
            whole += energy(d_fast.data(), size);
        }
        const double turns = std::round(along / whole / (1 - 1.0 * count() / d_symbols));
        if (whole > telling * noise && turns != 0) {
            d_parts[a].doppler += turns;
            d_parts[a].rounds = 0;
        }
    }
}

void neighbour_canceller::remove_interference(const matrix<gr_complex>& ratio)
{
    const int size = d_rotation.columns();
    for (int a = 1; a < count(); ++a) {
        // Only the data knows the Doppler of the radar's own echoes.
        const bool is_known = !d_has_gaps || d_parts[a].source != own_source;
        d_tones.rotation(d_rotation[a], is_known ? d_parts[a].doppler : 0);
    }
    for (int m = 0; m < d_symbols; ++m) {
        std::fill(d_sum.begin(), d_sum.end(), 0);
        for (int a = 1; a < count(); ++a) {
            const gr_complex* samples = d_tones.synthesise(d_responses[a], m);
            add_products(d_sum.data(), d_shapes[a][m], samples, d_rotation[a], size);
        }
        d_tones.divide(d_clean[m], d_sum.data(), m);
        add(d_clean[m], ratio[m], -1, d_clean[m], d_tones.count());
    }
}

//! In the rows that left(symbol) gives.
template <typename Row>
double neighbour_canceller::search(Row left, double least)
{
    const int size = d_profiles.columns();
    std::fill(d_power.begin(), d_power.end(), 0);
    for (int m = 0; m < d_symbols; ++m) {
        weigh(d_padded.data(), left(m), d_taper.data(), 1, d_tones.count());
        d_to_delay(d_profiles[m], d_padded.data());
        add_powers(d_power.data(), d_profiles[m], size);
    }
    for (float& power : d_power) {
        power /= static_cast<float>(d_symbols);
    }
    const double floor = std::max(double{ ranked(d_power.data(), size, size / 4) }, least);

    d_columns.clear();
    for (int column = 0; column < size; ++column) {
        const float power = d_power[column];
        if (power > floor * (1 + 5 / std::sqrt(d_symbols)) &&
            power >= d_power[(column + 1) % size] && power >= d_power[(column + size - 1) % size]) {
            d_columns.push_back(column);
        }
    }
    std::stable_sort(
        d_columns.begin(), d_columns.end(), [&](int a, int b) { return d_power[a] > d_power[b]; });
    d_columns.resize(std::min(d_columns.size(), most_columns));
    for (const int column : d_columns) {
        search_column(column, floor);
    }
    return std::accumulate(d_power.begin(), d_power.end(), 0.0) / size;
}

void neighbour_canceller::search_column(int column, double floor)
{
    for (int m = 0; m < d_symbols; ++m) {
        d_slow[m] = d_profiles[m][column];
    }
    const auto rows = static_cast<int>(d_spectrum.size());
    float top = -1;
    component found{};
    for (int source = 0; source < d_codes.rows(); ++source) {
        multiply_conjugate(d_uncovered.data(), d_slow.data(), d_codes[source], d_symbols);
        d_to_doppler(d_spectrum.data(), d_uncovered.data());
        powers(d_scratch.data(), d_spectrum.data(), rows);
        if (const float best = extremes(d_scratch.data(), rows).second; best > top) {
            const auto row =
                std::find(d_scratch.begin(), d_scratch.end(), best) - d_scratch.begin();
            top = best;
            found = { source, wrapped(static_cast<double>(row) / rows), 0 };
        }
    }
    const double enough =
        std::max((d_chance + 7) * floor, std::min(d_chance + 2, 0.4 * d_symbols) * d_power[column]);
    const bool is_new = std::all_of(d_parts.begin(), d_parts.end(), [&](const component& known) {
        const double apart = std::abs(wrapped(found.doppler - known.doppler)) * d_symbols;
        return found.source != known.source ||
               apart > (known.rounds >= settling_rounds ? same : beside);
    });
    if (double{ top } / d_symbols > enough && count() < d_most && is_new) {
        d_parts.push_back(found);
    }
}

} // namespace gr::aps_isac::phy
