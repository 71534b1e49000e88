// SPDX-License-Identifier: GPL-3.0-or-later
#include "array_estimator.h"

#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

namespace {

constexpr double least_fit = 0.75;

matrix<gr_complex> corrections(const waveform& w, const antenna_array& antennas)
{
    const bool is_needed = std::any_of(antennas.begin(), antennas.end(), [](const antenna& each) {
        return each.gain != 1.0 || each.delay != 0;
    });
    const auto active = w.active_k();
    matrix<gr_complex> rows(is_needed ? static_cast<int>(antennas.size()) : 0, w.active_count());
    for (int a = 0; a < rows.rows(); ++a) {
        std::transform(active.begin(), active.end(), rows[a], [&](int k) {
            const double phase = 2 * GR_M_PI * k * antennas[a].delay / w.subcarriers;
            return gr_complex(std::polar(1.0, phase) / antennas[a].gain);
        });
    }
    return rows;
}

const antenna_array& checked(const antenna_array& antennas)
{
    checked_count(antennas);
    return antennas;
}

} // namespace

array_estimator::array_estimator(const waveform& w,
                                 const std::vector<assignment>& ues,
                                 const estimator_settings& settings)
    : d_corrections(corrections(w.checked(), checked(settings.antennas))),
      d_finder(settings.antennas),
      d_check(d_finder)
{
    for (const antenna& each : settings.antennas) {
        d_each.emplace_back(w, ues, settings, d_each.empty() ? nullptr : &d_each.front());
        d_all.push_back(&d_each.back());
        d_gains.push_back(std::norm(each.gain));
    }
    if (size() > 1) {
        d_first_path.emplace(w, size());
        d_statuses.resize(ues.size());
        d_arrivals.resize(ues.size());
    }
}

int array_estimator::assign(const std::vector<assignment>& ues)
{
    int conflicts = 0;
    for (estimator& each : d_each) {
        conflicts = each.assign(ues);
    }
    return conflicts;
}

void array_estimator::estimate()
{
    // Zeros on one antenna would lower the noise that all are taken to have.
    const auto hears = [](estimator& each) {
        return each.is_usable() && energy(each.axis()[0], each.axis().cells()) > 0;
    };
    const bool has_any = size() > 1 && std::any_of(d_each.begin(), d_each.end(), hears);
    for (int a = 0; a < size(); ++a) {
        if (has_any && !hears(d_each[a])) {
            d_check.add_unusable(a);
            d_each[a].discard();
        }
    }
    estimator::estimate(d_all);
}

int array_estimator::first_live() const
{
    const auto found = std::find_if(
        d_each.begin(), d_each.end(), [](const estimator& each) { return each.is_usable(); });
    return found == d_each.end() ? 0 : static_cast<int>(found - d_each.begin());
}

std::vector<std::string> array_estimator::conclude(std::int64_t frame)
{
    for (int a = 0; a < d_corrections.rows(); ++a) {
        matrix<gr_complex>& responses = d_each[a].responses();
        for (int u = 0; u < responses.rows(); ++u) {
            multiply(responses[u], responses[u], d_corrections[a], responses.columns());
        }
    }
    for (int u = 0; u < static_cast<int>(d_statuses.size()); ++u) {
        describe(u);
    }
    return d_check.take(frame);
}

//! Its status is that of the antenna that hears it best, with the mean SNR of all.
void array_estimator::describe(int ue)
{
    status& report = d_statuses[ue] = d_each[first_live()].statuses()[ue];
    d_arrivals[ue] = { NAN, NAN };
    if (std::isnan(report.snr_db) || !d_first_path) {
        return;
    }
    std::vector<const gr_complex*> responses(size());
    double snr = 0;
    double noise = 0;
    int live = 0;
    for (int a = 0; a < size(); ++a) {
        estimator& each = d_each[a];
        if (const status& own = each.statuses()[ue]; each.is_usable()) {
            report = own.snr_db > report.snr_db ? own : report;
            responses[a] = each.responses()[ue];
            snr += std::pow(10, own.snr_db / 10);
            noise = std::max(noise, each.noise_in_path(ue) / d_gains[a]);
            ++live;
        }
    }
    report.snr_db = 10 * std::log10(snr / live);
    const signature heard =
        d_first_path->find(responses, d_each[0].known_tones(ue), report.taps, noise);
    arrival& found = d_arrivals[ue] = d_finder.one(heard);
    live = std::clamp(size() - d_check.dead(), 1, live);
    found.share = std::min(found.share * size() / live, 1.0);
    d_check.add(heard, noise, found.share);
    const double by_noise = noise * (live + 3 * std::sqrt(live)) / energy_of(heard);
    if (live < 2 || found.share + by_noise < least_fit) {
        found.angle_deg = NAN;
    }
}

} // namespace gr::aps_isac::phy
