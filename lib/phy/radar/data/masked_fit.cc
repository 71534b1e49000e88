// SPDX-License-Identifier: GPL-3.0-or-later
#include "masked_fit.h"

#include "math/cholesky.h"
#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/wrap.h"

#include <numeric>
#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr int most_steps = 12;
constexpr int most_passes = 3;
constexpr double least_echo = 6;
constexpr double confirmed = 5;
constexpr double settled = 0.05;
constexpr double longest_move = 0.4;
constexpr double damping = 1e-5;
constexpr double least_copy = 1e-3;
constexpr double main_lobe = 0.25;
constexpr double least_copy_wobbling = 0.1;
constexpr float burst = 4;
constexpr std::size_t least_wobbling = 4;
constexpr float tiny = 1e-9F;

template <typename T>
T sum_of(const T* values, int size)
{
    return std::reduce(values, values + size);
}

template <typename Values>
auto sum_of(const Values& values)
{
    return std::reduce(values.begin(), values.end());
}

//! The sum of their squares about their mean.
double scatter(const std::vector<double>& values)
{
    const double mean = sum_of(values) / static_cast<double>(values.size());
    return std::accumulate(values.begin(), values.end(), 0.0, [=](double sum, double each) {
        return sum + (each - mean) * (each - mean);
    });
}

//! [a][b]: the sum of conj(rows[a]) weights rows[b].
matrix<gr_complex> overlaps(const matrix<gr_complex>& rows, int count, const float* weights)
{
    const int size = rows.columns();
    matrix<gr_complex> sums(count, count);
    aligned<gr_complex> weighted(size);
    for (int a = 0; a < count; ++a) {
        weigh(weighted.data(), rows[a], weights, 1, size);
        for (int b = 0; b <= a; ++b) {
            sums[a][b] = inner(weighted.data(), rows[b], size);
            sums[b][a] = std::conj(sums[a][b]);
        }
    }
    return sums;
}

//! One of an echo's four unknowns: its rows of the shapes, and the factor on their product.
struct unknown {
    unknown(const std::vector<echo>& echoes, int place)
        : slow(place / 4 * 2 + static_cast<int>(place % 4 == 2)),
          fast(place / 4 * 2 + static_cast<int>(place % 4 == 3)),
          factor(place % 4 == 0 ? 1 : gr_complexd(0, 1))
    {
        factor = place % 4 < 2 ? factor : echoes[place / 4].gain;
    }

    int slow;
    int fast;
    gr_complexd factor;
};

} // namespace

masked_fit::masked_fit(const waveform& w, const assignment& ue, const sent_cells& cells)
    : d_waveform(w),
      d_shapes(w, ue, {}),
      d_leaks(w, ue),
      d_cells(cells),
      d_symbols(w.symbols),
      d_size(cells.ratio.columns()),
      d_ones(d_symbols),
      d_still(d_size),
      d_rows(d_symbols),
      d_trust(d_size),
      d_on_tone(d_size),
      d_inverse(d_size),
      d_weights(d_symbols, d_size),
      d_slow(max_refined, d_symbols),
      d_fast(max_refined, d_size),
      d_amounts(d_symbols, max_refined / 2),
      d_left(d_symbols, d_size)
{
}

void masked_fit::start(bool frees_still)
{
    d_frees_still = frees_still;
    d_echoes.clear();
    d_leaks.clear();
    d_wobbles = false;
    d_rank = sum_of(d_cells.pilots) - static_cast<float>(d_cells.hidden.rows());
    d_tones = sum_of(d_cells.used);
    std::fill(d_ones.begin(), d_ones.end(), 1);
    hide(d_ones.data());
    find_misfit();
    weigh_data();
    weigh_misfit();
}

//! Leaves its part in the pilots that count.
void masked_fit::hide(gr_complex* slow) const
{
    weigh(slow, slow, d_cells.pilots.data(), 1, d_symbols);
    for (int n = 0; n < d_cells.hidden.rows(); ++n) {
        const gr_complex* hidden = d_cells.hidden[n];
        math::add(slow, slow, -inner(hidden, slow, d_symbols), hidden, d_symbols);
    }
}

void masked_fit::make_shapes()
{
    for (int i = 0; i < static_cast<int>(d_echoes.size()); ++i) {
        const echo& each = d_echoes[i];
        d_shapes.write_over_symbols(d_slow[2 * i], d_slow[2 * i + 1], each.doppler);
        d_shapes.write_plain_tones(d_fast[2 * i], d_fast[2 * i + 1], each.delay);
        for (int m = 0; m < d_symbols; ++m) {
            const bool is_there = each.is_in_data || d_waveform.is_pilot(m);
            d_amounts[m][i] = is_there ? -gr_complex(each.gain) * d_slow[2 * i][m] : 0;
        }
    }
}

//! Into d_left, without its weights.
void masked_fit::find_misfit()
{
    make_shapes();
    const auto count = static_cast<int>(d_echoes.size());
    const int every = d_waveform.pilot_every;
    const std::ptrdiff_t pitch = std::ptrdiff_t{ 2 } * d_fast.pitch();
    for (int m = 0; m < d_symbols; ++m) {
        const int first = m % every == 0 ? 0 : d_cells.first;
        const int size = m % every == 0 ? d_size : d_cells.end - first;
        gr_complex* row = d_left[m];
        std::fill_n(row, d_size, 0);
        row += first;
        add_product({ row }, d_amounts.from(m), { d_fast[0] + first, pitch }, { 1, count, size });
        weigh(row, row, d_cells.power[m] + first, 1, size);
        math::add(row, row, 1, d_cells.ratio[m] + first, size);
        if (const auto* leaked = d_leaks.found()) {
            math::add(row, row, -1, (*leaked)[m] + first, size);
        }
    }
    remove_wobble();
    aligned<gr_complex> along(d_size);
    for (int n = 0; n < d_cells.hidden.rows(); ++n) {
        const gr_complex* hidden = d_cells.hidden[n];
        std::fill(along.begin(), along.end(), 0);
        for (int m = 0; m < d_symbols; m += every) {
            math::add(along.data(), along.data(), std::conj(hidden[m]), d_left[m], d_size);
        }
        for (int m = 0; m < d_symbols; m += every) {
            math::add(d_left[m], d_left[m], -hidden[m], along.data(), d_size);
        }
    }
}

//! Takes what the leakage's phase adds out of d_left, if that stands out.
void masked_fit::remove_wobble()
{
    if (d_cells.leakage.empty()) {
        return;
    }
    const gr_complex* leakage = d_cells.leakage.data();
    aligned<gr_complex> leaked(d_size);
    std::vector<int> symbols;
    std::vector<double> phases;
    std::vector<double> amplitudes;
    for (int m = 0; m < d_symbols; ++m) {
        weigh(leaked.data(), leakage, d_cells.power[m], 1, d_size);
        const auto along = inner(leakage, { leaked.data(), d_left[m], d_left[m] }, d_size);
        if (along[0].real() > 0) {
            const gr_complexd gain = along[1] / along[0].real();
            symbols.push_back(m);
            phases.push_back(d_frees_still ? std::arg(gain) : gain.imag());
            amplitudes.push_back(d_frees_still ? std::abs(gain) : gain.real());
        }
    }
    d_wobbles =
        symbols.size() >= least_wobbling &&
        scatter(phases) > (3 + 30 / static_cast<double>(symbols.size())) * scatter(amplitudes);
    const double level = sum_of(amplitudes) / static_cast<double>(symbols.size());
    const int every = d_waveform.pilot_every;
    std::vector<double> sums(every);
    std::vector<int> counts(every);
    for (std::size_t n = 0; n < symbols.size(); ++n) {
        sums[symbols[n] % every] += amplitudes[n];
        ++counts[symbols[n] % every];
    }
    for (std::size_t n = 0; n < symbols.size() && d_wobbles && d_frees_still; ++n) {
        const double own = sums[symbols[n] % every] / counts[symbols[n] % every];
        gr_complex* row = d_left[symbols[n]];
        weigh(leaked.data(), leakage, d_cells.power[symbols[n]], 1, d_size);
        math::add(row, row, gr_complex(level - std::polar(own, phases[n])), leaked.data(), d_size);
    }
}

double masked_fit::pilots_noise() const
{
    const bool has_mean = d_frees_still && d_rank > 1.5;
    const float share = has_mean ? 1 / std::max(sum_of(d_ones).real(), tiny) : 0;
    aligned<gr_complex> mean(d_size);
    aligned<gr_complex> rest(d_size);
    for (int m = 0; m < d_symbols; m += d_waveform.pilot_every) {
        math::add(mean.data(), mean.data(), share, d_left[m], d_size);
    }
    double sum = 0;
    for (int m = 0; m < d_symbols; m += d_waveform.pilot_every) {
        math::add(rest.data(), d_left[m], -d_ones[m], mean.data(), d_size);
        sum += energy(rest.data(), d_size);
    }
    return sum / std::max(d_rank - (has_mean ? 1 : 0), 1.0) / d_tones;
}

//! [data symbol][tone from the first with data]: |Y - X model|^2
matrix<float> masked_fit::data_errors() const
{
    const int first = d_cells.first;
    const int size = d_cells.end - first;
    matrix<float> errors(d_waveform.data_count(), size);
    aligned<gr_complex> mean(size);
    aligned<float> sent(size, tiny);
    for (int n = 0; n < errors.rows() && d_frees_still; ++n) {
        const int m = d_waveform.data_symbol(n);
        math::add(mean.data(), mean.data(), 1, d_left[m] + first, size);
        std::transform(
            sent.begin(), sent.end(), d_cells.power[m] + first, sent.begin(), std::plus());
    }
    std::transform(mean.begin(), mean.end(), sent.begin(), mean.begin(), std::divides());
    for (int n = 0; n < errors.rows(); ++n) {
        const gr_complex* left = d_left[d_waveform.data_symbol(n)] + first;
        const float* power = d_cells.power[d_waveform.data_symbol(n)] + first;
        for (int k = 0; k < size; ++k) {
            errors[n][k] = std::norm(left[k] - power[k] * mean[k]) / (power[k] + tiny);
        }
    }
    return errors;
}

//! Trusts the data as far as it fits as well as the pilots, on each symbol and tone.
void masked_fit::weigh_data()
{
    const auto errors = data_errors();
    const int size = errors.columns();
    std::vector<float> levels(errors.rows());
    for (int n = 0; n < errors.rows(); ++n) {
        levels[n] = sum_of(errors[n], size);
    }
    const float most = burst * median(levels);
    std::vector<float> rises(size);
    for (int n = 0; n < errors.rows(); ++n) {
        const bool is_kept = levels[n] <= most;
        d_rows[d_waveform.data_symbol(n)] = is_kept ? 1 : 0;
        if (is_kept) {
            std::transform(rises.begin(), rises.end(), errors[n], rises.begin(), std::plus());
        }
    }
    const float count = std::max(sum_of(d_rows), 1.0F);
    const auto noise = static_cast<float>(std::max(pilots_noise(), 1e-30));
    std::vector<float> of_sent;
    for (int k = 0; k < size; ++k) {
        rises[k] = std::min(rises[k] / count / noise, 1e30F);
        of_sent.insert(of_sent.end(), d_cells.power[1][d_cells.first + k] > 0 ? 1 : 0, rises[k]);
    }
    float usual = of_sent.empty() ? 1 : median(of_sent);
    usual = usual > 1.2F + 5 / std::sqrt(count * static_cast<float>(of_sent.size())) ? usual : 1;
    for (int k = 0; k < size; ++k) {
        const bool stands_out = rises[k] > usual * (1 + 5 / std::sqrt(count));
        d_trust[d_cells.first + k] = 1 / (stands_out ? rises[k] : usual);
    }
    std::fill(d_on_tone.begin(), d_on_tone.end(), 0);
    for (int m = 0; m < d_symbols; ++m) {
        for (int k = 0; k < d_size; ++k) {
            d_weights[m][k] = d_cells.power[m][k] * d_rows[m] * d_trust[k];
            d_on_tone[k] += d_weights[m][k];
        }
    }
    d_data_weight = sum_of(d_on_tone);
    const float in_pilots = sum_of(d_ones).real();
    for (int k = 0; k < d_size; ++k) {
        d_inverse[k] = 1 / std::max(in_pilots + d_on_tone[k], tiny);
        d_on_tone[k] /= count;
    }
}

void masked_fit::weigh_misfit()
{
    const int first = d_cells.first;
    const int size = d_cells.end - first;
    std::fill(d_still.begin(), d_still.end(), 0);
    for (int n = 0; n < d_waveform.data_count(); ++n) {
        const int m = d_waveform.data_symbol(n);
        weigh(d_left[m] + first, d_left[m] + first, d_trust.data() + first, d_rows[m], size);
    }
    if (!d_frees_still) {
        return;
    }
    for (int m = 0; m < d_symbols; ++m) {
        math::add(d_still.data(), d_still.data(), 1, d_left[m], d_size);
    }
    weigh(d_still.data(), d_still.data(), d_inverse.data(), 1, d_size);
    aligned<gr_complex> part(size);
    for (int m = 0; m < d_symbols; ++m) {
        if (d_waveform.is_pilot(m)) {
            math::add(d_left[m], d_left[m], -d_ones[m], d_still.data(), d_size);
        } else {
            weigh(part.data(), d_still.data() + first, d_weights[m] + first, 1, size);
            math::add(d_left[m] + first, d_left[m] + first, -1, part.data(), size);
        }
    }
}

std::vector<float> masked_fit::energies(row_fft& transform, int size) const
{
    aligned<gr_complex> padded(size);
    const auto spectrum = [&](const auto* values) {
        aligned<gr_complex> out(size);
        std::copy_n(values, d_symbols, padded.begin());
        transform(out.data(), padded.data());
        return out;
    };
    std::vector<float> hidden(size);
    for (int n = 0; n < d_cells.hidden.rows(); ++n) {
        add_powers(hidden.data(), spectrum(d_cells.hidden[n]).data(), size);
    }
    std::array<double, 3> sums{};
    for (int k = 0; k < d_size && d_frees_still; ++k) {
        const double weight = d_cells.used[k] * d_inverse[k];
        sums = { sums[0] + weight,
                 sums[1] + weight * d_on_tone[k],
                 sums[2] + weight * std::norm(d_on_tone[k]) };
    }
    const auto a = spectrum(d_ones.data());
    const auto b = spectrum(d_rows.data());
    const double least = 0.02 * d_data_weight + 1e-4 * d_symbols * d_tones;
    std::vector<float> found(size);
    for (int bin = 0; bin < size; ++bin) {
        const double still = std::norm(a[bin]) * sums[0] +
                             2 * (a[bin] * std::conj(b[bin])).real() * sums[1] +
                             std::norm(b[bin]) * sums[2];
        const double whole =
            (d_rank + d_cells.hidden.rows() - hidden[bin]) * d_tones + d_data_weight;
        found[bin] = static_cast<float>(std::max(whole - still, least));
    }
    return found;
}

bool masked_fit::add(double doppler, double delay, double energy, double noise)
{
    aligned<gr_complex> fast(d_size);
    aligned<gr_complex> slow(d_symbols);
    aligned<gr_complex> by_symbol(d_symbols);
    aligned<gr_complex> in_pilots(d_symbols);
    phasors(fast.data(), -delay, d_size);
    for (int m = 0; m < d_symbols; ++m) {
        by_symbol[m] = inner(fast.data(), d_left[m], d_size);
    }
    weigh(in_pilots.data(), by_symbol.data(), d_cells.pilots.data(), 1, d_symbols);
    const auto along = [&](const aligned<gr_complex>& values) {
        phasors(slow.data(), doppler, d_symbols);
        return gr_complexd(inner(slow.data(), values.data(), d_symbols));
    };
    const double pilots_energy = std::max(d_rank, 1.0) * d_tones;
    const double alone = std::norm(along(in_pilots)) / pilots_energy;
    if (d_data_weight > 0 && std::norm(along(by_symbol)) / energy > alone + confirmed * noise) {
        d_echoes.push_back({ doppler, delay, along(by_symbol) / energy, true });
    } else {
        doppler -= std::nearbyint(doppler * d_waveform.pilot_every) / d_waveform.pilot_every;
        d_echoes.push_back({ doppler, delay, along(in_pilots) / pilots_energy, false });
    }
    refine(noise);
    for (int pass = 0; pass < most_passes; ++pass) { // now that the noise is known better
        find_misfit();
        const double lower = pilots_noise();
        if (!d_leaks.rebuild(d_cells, d_echoes, settled * lower) && lower > 0.1 * noise) {
            break;
        }
        find_misfit();
        weigh_data();
        refine(noise = std::min(noise, lower));
    }
    const auto is_weak = [&](const echo& each) { return !(each.explained > least_echo * noise); };
    const bool has_stayed = !is_weak(d_echoes.back());
    d_echoes.erase(std::remove_if(d_echoes.begin(), d_echoes.end(), is_weak), d_echoes.end());
    find_misfit();
    weigh_data();
    weigh_misfit();
    return has_stayed;
}

//! Of all unknowns, as if all data had the same power. Only its lower triangle is written.
matrix<gr_complexd> masked_fit::gram() const
{
    const int rows = 2 * static_cast<int>(d_echoes.size());
    const std::array counts = { std::max(sum_of(d_ones).real(), tiny),
                                std::max(sum_of(d_rows), 1.0F) };
    const aligned<gr_complex> data_ones(d_rows.begin(), d_rows.end());
    std::array<matrix<gr_complex>, 3> slow = {
        { { rows, d_symbols }, { rows, d_symbols }, { rows, 1 } }
    };
    for (int i = 0; i < rows; ++i) {
        std::copy_n(d_slow[i], d_symbols, slow[0][i]);
        hide(slow[0][i]);
        weigh(slow[1][i], d_slow[i], d_rows.data(), d_echoes[i / 2].is_in_data ? 1 : 0, d_symbols);
        for (int part = 0; part < 2 && d_frees_still; ++part) {
            gr_complex* row = slow[part][i];
            const gr_complex mean = sum_of(row, d_symbols) / counts[part];
            math::add(row, row, -mean, (part == 0 ? d_ones : data_ones).data(), d_symbols);
            slow[2][i][0] += part == 0 ? mean : -mean;
        }
    }
    aligned<float> between(d_size);
    for (int k = 0; k < d_size; ++k) {
        between[k] = counts[0] * counts[1] * d_on_tone[k] * d_inverse[k];
    }
    const std::array weights = { d_cells.used.data(),
                                 d_on_tone.data(),
                                 std::as_const(between).data() };
    const aligned<float> plain(d_symbols, 1);
    matrix<gr_complexd> sums(2 * rows, 2 * rows);
    for (int term = 0; term < (d_frees_still ? 3 : 2); ++term) {
        const auto by_symbol = overlaps(slow[term], rows, plain.data());
        const auto by_tone = overlaps(d_fast, rows, weights[term]);
        for (int a = 0; a < sums.rows(); ++a) {
            const unknown x(d_echoes, a);
            for (int b = 0; b <= a; ++b) {
                const unknown y(d_echoes, b);
                const gr_complexd both = by_symbol[x.slow][y.slow] * by_tone[x.fast][y.fast];
                sums[a][b] += (std::conj(x.factor) * y.factor * both).real();
            }
        }
    }
    return sums;
}

//! Of the misfit, by each unknown.
std::vector<gr_complexd> masked_fit::slopes()
{
    const int rows = 2 * static_cast<int>(d_echoes.size());
    matrix<gr_complex> probes(rows, d_symbols);
    matrix<gr_complex> by_tone(rows, d_size);
    for (int i = 0; i < rows; ++i) {
        conjugate(probes[i], d_slow[i], d_symbols);
        if (!d_echoes[i / 2].is_in_data) {
            weigh(probes[i], probes[i], d_cells.pilots.data(), 1, d_symbols);
        }
    }
    product(by_tone, probes, d_left, { rows, d_symbols, d_size });
    std::vector<gr_complexd> found;
    for (int a = 0; a < 2 * rows; ++a) {
        const unknown x(d_echoes, a);
        const gr_complexd along = inner(d_fast[x.fast], by_tone[x.slow], d_size);
        found.emplace_back((std::conj(x.factor) * along).real());
    }
    return found;
}

//! By Gauss and Newton.
void masked_fit::refine(double noise)
{
    for (int step = 0; step < most_steps; ++step) {
        find_misfit();
        weigh_misfit();
        const auto wanted = slopes();
        auto normal = gram();
        const auto diagonal = [&](int place) -> gr_complexd& { return normal[place][place]; };
        for (int a = 0; a < normal.rows(); ++a) {
            diagonal(a) += damping * diagonal(a) + 1e-30;
        }
        const auto steps = cholesky::solve(normal, wanted);
        double longest = longest_move;
        for (int a = 0; a < normal.rows(); ++a) {
            longest = std::max(longest, a % 4 < 2 ? 0 : std::abs(steps[a]));
        }
        const double gained = inner(steps.data(), wanted.data(), normal.rows()).real();
        const double share = longest_move / longest;
        for (int a = 0; a < normal.rows() && std::isfinite(gained); a += 4) {
            echo& each = d_echoes[a / 4];
            each.gain += share * gr_complexd(steps[a].real(), steps[a + 1].real());
            each.doppler += share * steps[a + 2].real() / d_symbols;
            each.delay += share * steps[a + 3].real() / d_size;
            each.explained = std::norm(each.gain) * diagonal(a).real();
        }
        if (!(gained >= settled * noise)) {
            break;
        }
    }
}

bool masked_fit::is_misfit(const echo& each) const
{
    const int every = d_waveform.pilot_every;
    const double least = d_wobbles ? least_copy_wobbling : least_copy;
    const auto is_copy = [&](double doppler) {
        const double turns = (each.doppler - doppler) * every;
        return std::abs(wrapped(turns)) * d_symbols < every && std::lround(turns) % every != 0;
    };
    if (d_frees_still && is_copy(0)) {
        aligned<gr_complex> tones(d_size);
        phasors(tones.data(), -each.delay, d_size);
        const double used = std::accumulate(d_cells.used.begin(), d_cells.used.end(), 0.0);
        const double still = std::norm(inner(tones.data(), d_still.data(), d_size)) / used / used;
        if (still > main_lobe * energy(d_still.data(), d_size) / used &&
            std::norm(each.gain) < least * still) {
            return true;
        }
    }
    return std::any_of(d_echoes.begin(), d_echoes.end(), [&](const echo& other) {
        return is_copy(other.doppler) && std::abs(wrapped(each.delay - other.delay)) * d_size < 1 &&
               std::norm(each.gain) < least * std::norm(other.gain);
    });
}

void masked_fit::write_model(matrix<gr_complex>& out)
{
    const auto count = static_cast<int>(d_echoes.size());
    matrix<gr_complex> exact(count + 1, d_size);
    for (int i = 0; i < count; ++i) {
        d_shapes.write_over_tones(exact[i], exact[count], d_echoes[i].doppler, d_echoes[i].delay);
        std::fill_n(exact[i], is_misfit(d_echoes[i]) ? d_size : 0, 0);
    }
    for (int m = 0; m < d_symbols; ++m) {
        for (int i = 0; i < count; ++i) {
            d_amounts[m][i] = gr_complex(d_echoes[i].gain) * d_slow[2 * i][m];
        }
        std::copy(d_still.begin(), d_still.end(), out[m]);
    }
    add_product(out, d_amounts, exact, { d_symbols, count, d_size });
    for (int m = 0; m < d_symbols; ++m) {
        weigh(out[m], out[m], d_cells.used.data(), 1, d_size);
    }
}

} // namespace gr::aps_isac::phy
