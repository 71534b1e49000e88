// SPDX-License-Identifier: GPL-3.0-or-later
#include "distortion.h"

#include "math/cholesky.h"
#include "math/order_statistics.h"
#include "phy/waveform/tapers.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr int most_fitted_values = 1 << 21;
constexpr double strong_leakage = 30;
constexpr double significant_term = 100;
constexpr double negligible = 0.02;
constexpr double usual_ridge = 1e-6;
constexpr double transmitters_ridge = 3e-2;
constexpr double least_mirrored = 1e-3;
constexpr double most_image = 0.5;
constexpr int smoothed_delays = 2;
constexpr int reweightings = 4;
constexpr double sidelobes = 1e-7;
constexpr double much_emptier = 0.4;
constexpr double mostly_still = 0.5;
constexpr double faintest = 1e-6;

using cholesky::precise_matrix;

//! The solution of the normal equations.
std::vector<gr_complexd>
solved(precise_matrix gram, const std::vector<gr_complexd>& seen, const std::vector<double>& ridge)
{
    double largest = 0;
    for (int a = 0; a < gram.rows(); ++a) {
        largest = std::max(largest, gram[a][a].real());
    }
    if (!(largest > 0) || !std::isfinite(largest)) {
        return std::vector<gr_complexd>(seen.size());
    }
    for (int a = 0; a < gram.rows(); ++a) {
        gram[a][a] += ridge[a] * gram[a][a].real() + 1e-12 * largest;
    }
    return cholesky::solve(gram, seen);
}

struct emptiest {
    //! The gains of the rows from \p first on that leave the last row emptiest.
    emptiest(const precise_matrix& delays,
             int first,
             const std::vector<double>& ridge,
             double least)
    {
        const int size = delays.columns();
        const int terms = delays.rows() - 1 - first;
        const gr_complexd* target = delays[first + terms];
        std::vector<gr_complexd> left(target, target + size);
        std::vector<gr_complexd> weighted(size);
        std::vector<double> power(size);
        for (int round = 0; round < reweightings; ++round) {
            for (int d = 0; d < size; ++d) {
                power[d] = least;
                for (int n = -smoothed_delays; n <= smoothed_delays; ++n) {
                    power[d] += std::norm(left[(d + n + size) % size]) / (2 * smoothed_delays + 1);
                }
            }
            precise_matrix gram(terms, terms);
            std::vector<gr_complexd> seen(terms);
            for (int a = 0; a < terms; ++a) {
                const gr_complexd* term = delays[first + a];
                std::transform(term, term + size, power.begin(), weighted.begin(), std::divides());
                seen[a] = inner(weighted.data(), target, size);
                for (int b = 0; b <= a; ++b) {
                    gram[a][b] = inner(weighted.data(), delays[first + b], size);
                }
            }
            weight = gram[0][0].real();
            gains = solved(gram, seen, ridge);
            left.assign(target, target + size);
            for (int a = 0; a < terms; ++a) {
                add(left.data(), left.data(), -gains[a], delays[first + a], size);
            }
        }
        std::transform(
            left.begin(), left.end(), power.begin(), [](auto x) { return std::norm(x); });
        std::nth_element(power.begin(), power.begin() + size / 2, power.end());
        median_left = power[size / 2] + least;
    }

    std::vector<gr_complexd> gains;
    double median_left;
    double weight = 0; //!< the weighted energy of the first row
};

} // namespace

bool has_strong_leakage(const frame_layout& layout, const signal_model& model)
{
    double power = 0;
    for (std::size_t bin = 0; bin < model.still.size() && layout.is_radar; ++bin) {
        power += layout.own[bin] * std::norm(model.still[bin]);
    }
    return power > strong_leakage * model.noise * count_of(layout.own);
}

distortion::distortion(const frame_layout& layout, const cleaning& remedies)
    : d_layout(layout),
      d_remedies(remedies),
      d_repeats(std::equal(layout.pilot[1], layout.pilot[layout.w.symbols], layout.pilot[0])),
      d_slope(layout.w.subcarriers),
      d_gains(transmitter_terms::count)
{
    const int size = layout.w.subcarriers;
    d_remedies.distortion &= layout.w.symbols * size <= most_fitted_values;
    for (int k = -size / 2; k < size - size / 2; ++k) {
        d_slope[layout.w.bin(k)] = static_cast<float>(k) / static_cast<float>(size);
    }
}

bool distortion::is_absent() const
{
    const bool has_constant = d_constant != 0.0 && d_layout.used[0] > 0;
    return d_image == decltype(d_image){} && !has_constant && d_added.rows() == 0;
}

gr_complex distortion::image_at(int bin) const
{
    return gr_complex(d_image[0] + d_image[1] * double{ d_slope[bin] });
}

void distortion::undo_receiver(spectra& heard) const
{
    const int size = heard.columns();
    if (d_image != decltype(d_image){}) {
        aligned<gr_complex> direct(size);
        aligned<gr_complex> crossed(size);
        aligned<gr_complex> mirrored(size);
        for (int bin = 0; bin < size; ++bin) {
            direct[bin] = 1.0F / (1.0F - image_at(bin) * std::conj(image_at((size - bin) % size)));
            crossed[bin] = direct[bin] * image_at(bin);
        }
        for (int m = 0; m < heard.rows(); ++m) {
            mirror(mirrored.data(), heard[m], size);
            multiply(heard[m], heard[m], direct.data(), size);
            add_products(heard[m], -1, mirrored.data(), crossed.data(), size);
        }
    }
    for (int m = 0; m < heard.rows(); ++m) {
        heard[m][0] -= gr_complex(d_constant);
    }
}

void distortion::undo_transmitter(spectra& heard, const sent_symbols& own) const
{
    if (d_added.rows() > 0) {
        const spectra added = d_terms->of(own.sent, d_gains);
        for (int m = 0; m < heard.rows(); ++m) {
            add_products(heard[m], -1, own.leakage.data(), added[m], heard.columns());
        }
    }
}

void distortion::undo(spectra& heard, const mask& kept) const
{
    const int size = heard.columns();
    undo_receiver(heard);
    if (d_added.rows() > 0) {
        const auto still = d_layout.mean_response(heard, kept);
        for (int m = 0; m < heard.rows(); ++m) {
            add_products(heard[m], -1, still.data(), d_added[m], size);
        }
    }
}

double distortion::image_power(const signal_model& model) const
{
    const auto size = static_cast<int>(model.still.size());
    const float still = energy(model.still.data(), size);
    const bool has_both = d_gains[0] != 0.0 && still > 0 && d_layout.w.shares_band();
    double power = 0;
    for (int bin = 0; bin < size; ++bin) {
        if (!has_both) {
            power += d_layout.own[bin] * std::norm(image_at(bin));
        } else {
            power += std::norm(image_at(bin) * std::conj(model.still[(size - bin) % size]) +
                               gr_complex(d_gains[0]) * model.still[bin]);
        }
    }
    return power / (has_both ? still : static_cast<float>(count_of(d_layout.own)));
}

double distortion::improve(signal_model& model)
{
    const double whole = model.noise * model.count * count_of(d_layout.own);
    const double explained = improve_constant(model);
    int terms = images();
    if (d_remedies.distortion && has_strong_leakage(d_layout, model)) {
        if (!d_terms) {
            d_terms = std::make_unique<transmitter_terms>(d_layout);
        }
        terms += transmitter_terms::count;
    }
    if (d_repeats) {
        return improve_by_delays(model, terms) ? 1 : explained / whole;
    }
    const double needed = std::max(significant_term * model.noise, negligible * whole);
    return (explained + (terms > 0 ? improve_by_symbols(model, terms, needed) : 0)) / whole;
}

//! One symbol of as many terms as there are \p rows.
void distortion::write_terms(spectra& rows, const signal_model& model, int symbol) const
{
    const int size = rows.columns();
    if (images() > 0) {
        mirror(rows[0], model.signal[symbol], size);
        weigh(rows[0], rows[0], d_layout.own.data(), 1, size);
        weigh(rows[1], rows[0], d_slope.data(), 1, size);
    }
    for (int term = images(); term < rows.rows(); ++term) {
        multiply(rows[term], (*d_terms)[term - images()][symbol], model.still.data(), size);
    }
}

std::vector<double> distortion::ridges(int terms) const
{
    std::vector<double> ridge(terms, usual_ridge);
    if (terms > images()) {
        ridge[images()] = transmitters_ridge;
    }
    return ridge;
}

//! Gives the energy that it has explained.
double distortion::improve_by_symbols(const signal_model& model, int terms, double needed)
{
    const int size = model.rest.columns();
    spectra rows(terms, size);
    precise_matrix gram(terms, terms);
    values seen(terms);
    const auto each_symbol = [&](auto visit) {
        for (int m = 0; m < model.rest.rows(); ++m) {
            if (model.kept[m] > 0) {
                write_terms(rows, model, m);
                for (int a = 0; a < terms; ++a) {
                    visit(m, a);
                }
            }
        }
    };
    each_symbol([&](int m, int a) {
        seen[a] += inner(rows[a], model.rest[m], size);
        gram[a][a] += energy(rows[a], size) * model.freedom();
    });
    // On a comb or a block the mirrored tones may be empty, and then tell nothing.
    for (int m = 0; m < model.rest.rows() && images() > 0; ++m) {
        const double loading = least_mirrored * model.kept[m] * energy(model.signal[m], size);
        gram[0][0] += loading;
        gram[1][1] += loading / 12;
    }
    // The terms are nearly orthogonal, so this tells when the other products can be spared.
    double roughly = 0;
    for (int a = 0; a < terms; ++a) {
        roughly += gram[a][a].real() > 0 ? std::norm(seen[a]) / gram[a][a].real() : 0;
    }
    if (!(roughly > needed / 4)) {
        return 0;
    }
    each_symbol([&](int /*m*/, int a) {
        for (int b = 0; b < a; ++b) {
            gram[a][b] += gr_complexd(inner(rows[a], rows[b], size)) * model.freedom();
        }
    });
    const values steps = solved(gram, seen, ridges(terms));
    const double gained = inner(seen.data(), steps.data(), terms).real();
    return gained > needed && step(steps) ? gained : 0;
}

bool distortion::improve_by_delays(const signal_model& model, int terms)
{
    const int size = model.rest.columns();
    const double signal =
        double{ energy(model.signal[0], model.signal.cells()) } / model.signal.rows();
    if (!(energy(model.still.data(), size) > mostly_still * signal)) {
        return false;
    }
    const auto active = d_layout.w.active_k();
    const auto window = hann<double>(active.back() - active.front() + 1);
    const double norm =
        std::sqrt(std::inner_product(window.begin(), window.end(), window.begin(), 0.0));
    const double top = window[window.size() / 2] / norm;
    precise_matrix tones(terms + 2, size); // the terms, the DC tone, and what was heard
    spectra rows(terms, size);
    for (int m = 0; m < model.rest.rows(); ++m) {
        write_terms(rows, model, m);
        for (const int k : active) {
            const int bin = d_layout.w.bin(k);
            const double weight = window[k - active.front()] / norm * model.kept[m] / model.count;
            for (int a = 0; a < terms; ++a) {
                tones[a][bin] +=
                    weight * gr_complexd(rows[a][bin] * std::conj(d_layout.pilot[0][bin]));
            }
            tones[terms + 1][bin] += weight * gr_complexd(model.still[bin]);
        }
    }
    tones[terms][0] = top;
    precise_matrix delays(terms + 2, size);
    const precise_fft transform(size);
    for (int row = 0; row < delays.rows(); ++row) {
        transform.backward(delays[row], tones[row]);
    }
    const gr_complexd* heard = delays[terms + 1];
    double least = model.noise / model.count;
    std::for_each_n(
        heard, size, [&](auto x) { least = std::max(least, sidelobes * std::norm(x)); });
    auto ridge = ridges(terms);
    ridge.push_back(usual_ridge);
    const emptiest plain(delays, terms, { usual_ridge }, least);
    emptiest full(delays, 0, ridge, least);
    full.gains.pop_back();
    values fitted(size);
    for (int a = 0; a < terms; ++a) {
        add(fitted.data(), fitted.data(), full.gains[a], delays[a], size);
    }
    if (terms > 0 && full.median_left < much_emptier * plain.median_left &&
        inner(fitted.data(), fitted.data(), size).real() >
            faintest * inner(heard, heard, size).real()) {
        return step(full.gains);
    }
    if (d_remedies.dc && d_layout.used[0] > 0 &&
        std::norm(plain.gains[0]) * plain.weight > significant_term / 2) {
        d_constant += plain.gains[0] * gr_complexd(d_layout.pilot[0][0]) * top * norm /
                      window[-active.front()];
    }
    return false;
}

//! Adds them to the image's coefficients and then the others, unless they are absurd.
bool distortion::step(const values& steps)
{
    if (images() > 0) {
        const std::array image = { d_image[0] + steps[0], d_image[1] + steps[1] };
        if (!(std::abs(image[0]) + std::abs(image[1]) / 2 < most_image)) {
            return false;
        }
        d_image = image;
    }
    if (static_cast<int>(steps.size()) > images()) {
        d_added = spectra(d_layout.w.symbols, d_layout.w.subcarriers);
        for (std::size_t i = 0; i < d_gains.size(); ++i) {
            d_gains[i] += steps[images() + i];
            add(d_added[0], d_added[0], gr_complex(d_gains[i]), (*d_terms)[i][0], d_added.cells());
        }
    }
    return true;
}

//! Gives the energy that it has explained.
double distortion::improve_constant(signal_model& model)
{
    if (!d_remedies.dc) {
        return 0;
    }
    gr_complexd mean;
    double power = 0;
    for (int m = 0; m < model.rest.rows(); ++m) {
        const gr_complexd value = model.rest[m][0] * model.kept[m];
        mean += value / static_cast<double>(model.count);
        power += std::norm(value) / model.count;
    }
    const double explained = std::norm(mean) * model.count;
    if (!(explained > significant_term / 4 * std::max(model.noise, power - std::norm(mean)))) {
        return 0;
    }
    d_constant += mean / (d_layout.used[0] > 0 ? model.freedom() : 1);
    for (int m = 0; m < model.rest.rows(); ++m) {
        model.rest[m][0] -= gr_complex(mean); // or it would be taken for a carrier too
    }
    return explained;
}

} // namespace gr::aps_isac::phy
