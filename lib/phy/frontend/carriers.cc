// SPDX-License-Identifier: GPL-3.0-or-later
#include "carriers.h"

#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/wrap.h"

#include <gnuradio/math.h>

#include <numeric>
#include <optional>

namespace gr::aps_isac::phy {

namespace {

constexpr int most_tries = 12;
constexpr int padding = 4;
constexpr double ridge = 1e-4;
constexpr double unlike = 0.01;
constexpr double unlike_between_gaps = 0.1;
constexpr double mostly = 0.9;
constexpr double dominant = 30;
constexpr double significant = 25;
constexpr int parabola_terms = 3;

//! The turns a symbol of the strongest line on one tone, if there is one.
std::optional<double> line(const signal_model& model, int tone, double tone_energy, double noise)
{
    const int symbols = model.rest.rows();
    const int size = padding * symbols;
    aligned<gr_complex> column(size);
    aligned<gr_complex> spectrum(size);
    std::vector<float> power(size);
    for (int m = 0; m < symbols; ++m) {
        column[m] = model.rest[m][tone] * model.kept[m];
    }
    row_fft(size, direction::forward)(spectrum.data(), column.data());
    powers(power.data(), spectrum.data(), size);
    const int top = argmax(power);
    const bool is_alone = power[top] > 0.8 * symbols * tone_energy;
    if (!(power[top] > significant * noise) ||
        !(is_alone || power[top] > significant * median(power))) {
        return std::nullopt;
    }
    const auto height = [&](int offset) {
        return std::sqrt(double{ power[(top + size + offset) % size] });
    };
    const double bend = 2 * height(0) - height(-1) - height(1);
    return (top + (bend > 0 ? (height(1) - height(-1)) / (2 * bend) : 0)) / size;
}

//! Under a pilot that never changes, whatever a signal spills beside its tones is a line too.
bool follows_signal(const signal_model& model, double turn)
{
    const int symbols = model.rest.rows();
    aligned<gr_complex> slow(symbols);
    phasors(slow.data(), turn, symbols);
    weigh(slow.data(), slow.data(), model.kept.data(), 1, symbols);
    double within = std::norm(std::accumulate(
                        slow.begin(), slow.end(), gr_complexd{}, std::plus<gr_complexd>())) /
                    model.count;
    for (const auto& change : model.changes) {
        within += std::norm(inner(change.data(), slow.data(), symbols));
    }
    return within > mostly * model.count;
}

//! The sum of the products of their magnitudes.
float likeness(const aligned<gr_complex>& a, const aligned<gr_complex>& b)
{
    return std::transform_reduce(
        a.begin(), a.end(), b.begin(), 0.0F, std::plus(), [](gr_complex x, gr_complex y) {
            return std::sqrt(std::norm(x)) * std::sqrt(std::norm(y));
        });
}

//! The turn fixes the frequency up to whole turns a symbol. Writes the shape that fits best.
double best_frequency(const frame_layout& layout,
                      const signal_model& model,
                      const aligned<gr_complex>& slow,
                      int tone,
                      double turn,
                      double floor,
                      aligned<gr_complex>& shape)
{
    const int size = layout.w.subcarriers;
    const int symbols = layout.w.symbols;
    const double period = layout.w.symbol_samples();
    aligned<gr_complex> probe(symbols);
    aligned<gr_complex> seen(size);
    aligned<gr_complex> trial(size);
    conjugate(probe.data(), slow.data(), symbols);
    weigh(probe.data(), probe.data(), model.kept.data(), 1, symbols);
    product({ seen.data() }, { probe.data() }, model.rest, { 1, symbols, size });
    // The mean of a few pilots absorbs a share of it that differs from tone to tone.
    const bool has_gaps = layout.w.symbol_step > 1;
    aligned<float> shares(size, 1);
    if (has_gaps) {
        product({ trial.data() }, { probe.data() }, layout.pilot, { 1, symbols, size });
        std::transform(trial.begin(), trial.end(), shares.begin(), [&](gr_complex absorbed) {
            return std::max(1 - std::norm(absorbed / static_cast<float>(model.count)), 0.1F);
        });
    }
    const auto explained = [&](const aligned<gr_complex>& each) {
        aligned<gr_complex> left(size);
        weigh(left.data(), each.data(), shares.data(), 1, size);
        return std::norm(gr_complexd(inner(each.data(), seen.data(), size))) /
               inner(each.data(), left.data(), size).real();
    };
    double best = 0;
    double best_score = -1;
    const int reach = 2 * layout.w.symbol_step;
    for (int beside = -reach; beside <= reach; ++beside) {
        const double frequency = (turn + std::round(tone * period / size - turn) + beside) / period;
        phasors(trial.data(), frequency, size);
        layout.transform.forward({ trial.data() }, { trial.data() });
        // Their candidates also lie too close for magnitudes to tell.
        const double score = has_gaps ? explained(trial) : likeness(trial, seen);
        if (score > best_score) {
            scale(shape.data(), trial.data(), static_cast<float>(1 / std::sqrt(size)), size);
            best = frequency;
            best_score = score;
        }
    }
    std::transform(seen.begin(), seen.end(), shares.begin(), trial.begin(), std::divides());
    const double whole = inner(trial.data(), seen.data(), size).real();
    const double least =
        std::max((has_gaps ? unlike_between_gaps : unlike) * whole, 4 * size * floor);
    if (layout.w.pilot_is_white() && whole - explained(shape) > least) {
        scale(shape.data(), trial.data(), 1 / std::sqrt(energy(trial.data(), size)), size);
    }
    return wrapped(best);
}

carrier take_out(const frame_layout& layout,
                 signal_model& model,
                 spectra& heard,
                 int tone,
                 double turn,
                 double floor)
{
    const int size = layout.w.subcarriers;
    const int symbols = layout.w.symbols;
    aligned<gr_complex> slow(symbols);
    aligned<gr_complex> shape(size);
    phasors(slow.data(), turn, symbols);
    carrier found{ best_frequency(layout, model, slow, tone, turn, floor, shape), 0 };
    const auto term = [&](int m, int order) {
        const double time = 2.0 * m / (symbols - 1) - 1;
        return gr_complexd(slow[m]) * std::array{ 1.0, time, time * time }[order];
    };
    cholesky::precise_matrix gram(parabola_terms, parabola_terms);
    std::vector<gr_complexd> seen(parabola_terms);
    matrix<gr_complex> weights(parabola_terms, symbols);
    for (int m = 0; m < symbols; ++m) {
        const gr_complexd along = inner(shape.data(), model.rest[m], size);
        for (int a = 0; a < parabola_terms && model.kept[m] > 0; ++a) {
            seen[a] += std::conj(term(m, a)) * along * (model.count - 1.0) /
                       (model.freedom() * model.count);
            weights[a][m] = gr_complex(std::conj(term(m, a)));
            for (int b = 0; b <= a; ++b) {
                gram[a][b] += std::conj(term(m, a)) * term(m, b) * (1 + ridge);
            }
        }
    }
    // The signal's mean has absorbed a part of each term, and its other components a like share.
    matrix<gr_complex> absorbed(parabola_terms, size); // conjugated
    product(absorbed, weights, layout.pilot, { parabola_terms, symbols, size });
    for (int a = 0; a < parabola_terms; ++a) {
        multiply_conjugate(absorbed[a], absorbed[a], shape.data(), size);
        for (int b = 0; b <= a; ++b) {
            gram[a][b] -= gr_complexd(inner(absorbed[b], absorbed[a], size)) / (1.0 * model.count);
        }
    }
    const auto gains = cholesky::solve(gram, seen);
    for (int m = 0; m < symbols; ++m) {
        const gr_complexd amplitude =
            gains[0] * term(m, 0) + gains[1] * term(m, 1) + gains[2] * term(m, 2);
        found.power += std::norm(amplitude) / symbols / size;
        for (gr_complex* row : { model.rest[m], heard[m] }) {
            add(row, row, -gr_complex(amplitude), shape.data(), size);
        }
    }
    return found;
}

//! What the signal had absorbed of a carrier is now missing from the rest, and in a few pilots that
//! would pass for more carriers.
void refit_signal(const frame_layout& layout, signal_model& model)
{
    const int size = model.rest.columns();
    auto shapes = model.changes;
    shapes.emplace_back(model.rest.rows(), static_cast<float>(1 / std::sqrt(model.count)));
    aligned<gr_complex> ratio(size);
    for (const auto& shape : shapes) {
        aligned<gr_complex> response(size);
        for (int m = 0; m < model.rest.rows(); ++m) {
            multiply_conjugate(ratio.data(), model.rest[m], layout.pilot[m], size);
            add(response.data(),
                response.data(),
                model.kept[m] * std::conj(shape[m]),
                ratio.data(),
                size);
        }
        for (int m = 0; m < model.rest.rows(); ++m) {
            add_products(model.rest[m], -shape[m], response.data(), layout.pilot[m], size);
        }
    }
}

//! Of the rest, over the symbols kept.
std::vector<float> tone_energies(const signal_model& model)
{
    const int size = model.rest.columns();
    std::vector<float> energies(size);
    for (int m = 0; m < model.rest.rows(); ++m) {
        add_powers(energies.data(), model.rest[m], model.kept[m] > 0 ? size : 0);
    }
    return energies;
}

//! The median over the tones; or where one comb or block may be all that is filled, over it.
double usual(const waveform& w,
             const std::vector<float>& energies,
             const signal_model& model,
             bool of_one_slot)
{
    const auto active = w.active_k();
    std::vector<float> used(active.size());
    std::transform(
        active.begin(), active.end(), used.begin(), [&](int k) { return energies[w.bin(k)]; });
    const int last = static_cast<int>(used.size()) - 1;
    const int rank = last - last / (of_one_slot ? 2 * w.slots : 2);
    return std::max(double{ ranked(used.data(), last + 1, rank) }, model.count * model.round_off);
}

} // namespace

void remove_from_data(const frame_layout& layout, const std::vector<carrier>& found, spectra& heard)
{
    const waveform& w = layout.w;
    const int size = w.subcarriers;
    aligned<gr_complex> shape(found.empty() ? 0 : size);
    for (const carrier& each : found) {
        phasors(shape.data(), each.frequency, size);
        layout.transform.forward({ shape.data() }, { shape.data() });
        const auto term = [&](int row, int order) {
            const int m = row + row / (w.symbol_step - 1) + 1;
            const double time = 2.0 * m / (w.frame_symbols() - 1) - 1;
            return std::polar(1.0, 2 * GR_M_PI * each.frequency * m * (size + w.cp)) *
                   std::array{ 1.0, time, time * time }[order];
        };
        cholesky::precise_matrix gram(parabola_terms, parabola_terms);
        std::vector<gr_complexd> seen(parabola_terms);
        for (int row = 0; row < heard.rows(); ++row) {
            const gr_complexd along =
                inner(shape.data(), heard[row], size) / static_cast<float>(size);
            for (int a = 0; a < parabola_terms; ++a) {
                seen[a] += std::conj(term(row, a)) * along;
                for (int b = 0; b <= a; ++b) {
                    gram[a][b] += std::conj(term(row, a)) * term(row, b) * (a == b ? 1 + 1e-9 : 1);
                }
            }
        }
        const auto gains = cholesky::solve(gram, seen);
        for (int row = 0; row < heard.rows(); ++row) {
            const gr_complexd amplitude =
                gains[0] * term(row, 0) + gains[1] * term(row, 1) + gains[2] * term(row, 2);
            add(heard[row], heard[row], -gr_complex(amplitude), shape.data(), size);
        }
    }
}

double narrowband(const frame_layout& layout, const signal_model& model)
{
    const auto energies = tone_energies(model);
    const double sum =
        std::inner_product(energies.begin(), energies.end(), layout.used.begin(), 0.0);
    return std::max(1.0, sum / count_of(layout.used) / usual(layout.w, energies, model, true));
}

bool remove_carriers(const frame_layout& layout,
                     signal_model& model,
                     spectra& heard,
                     bool is_rough,
                     std::vector<carrier>& found)
{
    const double margin = is_rough ? dominant : 1 + 5 / std::sqrt(model.count);
    const auto known = found.size();
    std::vector<int> tried;
    std::vector<float> energies;
    double floor = 0;
    for (int tries = 0; tries < most_tries; ++tries) {
        if (energies.empty()) {
            energies = tone_energies(model);
            floor = usual(layout.w, energies, model, is_rough);
        }
        for (const int tone : tried) {
            energies[tone] = 0;
        }
        const int tone = argmax(energies);
        if (!(energies[tone] > floor * margin)) {
            break;
        }
        const auto turn = line(model, tone, energies[tone], floor);
        if (turn && (layout.w.pilot_is_white() || !follows_signal(model, *turn))) {
            found.push_back(take_out(layout, model, heard, tone, *turn, floor));
            if (layout.w.symbol_step > 1) {
                refit_signal(layout, model);
            }
            energies.clear();
        } else {
            tried.push_back(tone);
        }
    }
    return found.size() > known;
}

} // namespace gr::aps_isac::phy
