// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_follower.h"

#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

namespace {

constexpr int highest_order = 3;
constexpr float deviations = 4;
constexpr double least_noise = 1e-6;    //!< of the signal
constexpr double unknown_wander = 1e-3; //!< where too few pilots can tell

gr_complex turned(double turns) { return gr_complex(std::polar(1.0, 2 * GR_M_PI * turns)); }

} // namespace

channel_follower::channel_follower(const waveform& w, estimator& pilots)
    : d_waveform(w),
      d_pilots(pilots),
      d_count(w.pilot_count()),
      d_polynomials(1 + std::min(highest_order, d_count / 2), w.symbols),
      d_at_pilots(d_polynomials.rows(), d_count),
      d_courses(pilots.statuses().size(),
                { 0, { d_polynomials.rows(), w.active_count() }, { 0, 0 } }),
      d_gains(pilots.responses().rows(), d_count),
      d_changes(d_gains.rows(), d_polynomials.rows()),
      d_doubt(d_courses.size()),
      d_separated(pilots.responses())
{
    for (int order = 0; order < d_polynomials.rows(); ++order) {
        gr_complex* row = d_polynomials[order];
        const auto pick_pilots = [&] {
            for (std::ptrdiff_t j = 0; j < d_count; ++j) {
                d_at_pilots[order][j] = row[j * w.pilot_every];
            }
            return d_at_pilots[order];
        };
        for (int m = 0; m < w.symbols; ++m) {
            row[m] = static_cast<float>(std::pow(pilot_time(m) / d_count, order));
        }
        for (int lower = 0; lower < order; ++lower) {
            const gr_complex along = inner(d_at_pilots[lower], pick_pilots(), d_count);
            add(row, row, -along, d_polynomials[lower], w.symbols);
        }
        scale(row, row, 1 / std::sqrt(energy(pick_pilots(), d_count)), w.symbols);
        pick_pilots();
    }
}

//! In pilots, from their middle.
double channel_follower::pilot_time(int symbol) const
{
    return 1.0 * symbol / d_waveform.pilot_every - (d_count - 1) / 2.0;
}

void channel_follower::follow()
{
    d_changes.clear();
    for (int u = 0; u < d_gains.rows(); ++u) {
        start(u);
    }
    for (int order = 1; order < d_polynomials.rows(); ++order) {
        if (changes_shape(order)) {
            add_order(order);
        }
    }
    for (int u = 0; u < d_gains.rows(); ++u) {
        if (d_courses[u].terms > 0) {
            write_gains(u);
        }
    }
}

//! From the UE's own window or tones: its gain in each pilot, and which orders show.
void channel_follower::start(int ue)
{
    channel_course& own = d_courses[ue];
    const status& report = d_pilots.statuses()[ue];
    own.terms = std::isnan(report.snr_db) ? 0 : 1;
    if (own.terms == 0) {
        return;
    }
    if (own.amounts.rows() == 0) {
        own.amounts = matrix<gr_complex>(d_waveform.symbols, d_polynomials.rows());
    }
    d_pilots.write_mean(own.shapes[0], ue);
    const auto columns = d_pilots.frame().columns_of(ue);
    const int size = columns.columns();
    matrix<gr_complex> parts(d_polynomials.rows(), size);
    product(parts, d_at_pilots, columns, { parts.rows(), d_count, size });
    const float power = std::max(energy(parts[0], size), 1e-37F);
    const auto root = static_cast<float>(std::sqrt(d_count));
    for (int j = 0; j < d_count; ++j) {
        d_gains[ue][j] = inner(parts[0], columns[j], size) / power * root;
    }
    const double in_column = d_pilots.noise_on_tone(ue) * d_pilots.frame().share_in_column();
    d_doubt[ue] = in_column / power * d_count;
    const double least = std::max(in_column, least_noise * power / size / d_count);
    for (int order = 1; order < parts.rows(); ++order) {
        const double across = energy(parts[order], size) -
                              std::norm(gr_complexd(inner(parts[0], parts[order], size))) / power;
        d_changes[ue][order] = static_cast<float>((across / least - size) / std::sqrt(size));
    }
    own.noise = d_pilots.noise_on_tone(ue) * (1 + d_pilots.error_gain(ue) / d_count);
}

bool channel_follower::changes_shape(int order) const
{
    for (int u = 0; u < d_changes.rows(); ++u) {
        if (d_changes[u][order] > deviations) {
            return true;
        }
    }
    return false;
}

//! The joint estimate undoes what one UE's changes leak into the others' windows.
void channel_follower::add_order(int order)
{
    const matrix<gr_complex>& ready = d_pilots.frame().ready();
    aligned<gr_complex> delays(ready.columns());
    product({ delays.data() }, d_at_pilots.from(order), ready, { 1, d_count, ready.columns() });
    d_pilots.separate(d_separated, delays.data());
    for (int u = 0; u < d_gains.rows(); ++u) {
        channel_course& own = d_courses[u];
        if (own.terms == 0) {
            continue;
        }
        const auto [first, size] = d_pilots.known_tones(u);
        const gr_complex* mean = own.shapes[0] + first;
        gr_complex* change = d_separated[u] + first;
        const gr_complex along = inner(mean, change, size) / std::max(energy(mean, size), 1e-37F);
        const gr_complex step = along - inner(d_at_pilots[order], d_gains[u], d_count);
        add(d_gains[u], d_gains[u], step, d_at_pilots[order], d_count);
        add(change, change, -along, mean, size);
        // Shrunk by the share of it that is noise, as a Wiener filter is.
        const double noise = d_pilots.noise_on_tone(u) * d_pilots.error_gain(u) * size;
        if (const double kept = 1 - noise / energy(change, size); kept > 0) {
            scale(own.shapes[own.terms] + first, change, static_cast<float>(kept), size);
            for (int m = 0; m < d_waveform.symbols; ++m) {
                own.amounts[m][own.terms] = d_polynomials[order][m];
            }
            ++own.terms;
        }
    }
}

//! Without their steady turn, the gains are joined by straight lines.
void channel_follower::write_gains(int ue)
{
    channel_course& own = d_courses[ue];
    const int every = d_waveform.pilot_every;
    const mask& kept = d_pilots.frame().kept();
    gr_complex* gains = d_gains[ue];
    const double more = std::arg(inner(gains, gains + 1, d_count - 1)) / (2 * GR_M_PI);
    std::vector<std::pair<int, gr_complex>> knots;
    for (int j = 0; j < d_count; ++j) {
        if (kept[j] > 0) {
            knots.emplace_back(j * every, gains[j] * turned(-more * pilot_time(j * every)));
        }
    }
    double bends = 0;
    for (std::size_t i = 2; i < knots.size(); ++i) {
        const gr_complex bend = knots[i].second - 2.0F * knots[i - 1].second + knots[i - 2].second;
        bends += std::pow((bend * std::conj(knots[i - 1].second)).imag(), 2) /
                 static_cast<double>(knots.size() - 2);
    }
    // Noise alone gives 3 doubt, and a random walk adds twice its variance from pilot to pilot.
    own.wander =
        knots.size() < 3 ? unknown_wander : std::max(bends - 6 * d_doubt[ue], 0.0) / 2 / every;

    const double taken = d_pilots.turn_taken(ue);
    const double whole = std::round(own.turn - taken - more);
    own.turn = taken + more + whole;
    const gr_complex step = turned((taken + whole) / every);
    const gr_complex steady_step = turned(more / every);
    gr_complex rotation = turned(taken * pilot_time(0));
    gr_complex steady = turned(more * pilot_time(0));
    std::size_t next = std::min<std::size_t>(1, knots.size() - 1);
    for (int m = 0; m < d_waveform.symbols; ++m, rotation *= step, steady *= steady_step) {
        next += m > knots[next].first && next + 1 < knots.size() ? 1 : 0;
        const auto& [from, before] = knots[next > 0 ? next - 1 : 0];
        const auto& [to, after] = knots[next];
        const float part =
            static_cast<float>(m - from) / static_cast<float>(std::max(to - from, 1));
        own.amounts[m][0] = (before + part * (after - before)) * steady;
        std::for_each_n(own.amounts[m], own.terms, [=](gr_complex& each) { each *= rotation; });
    }
}

void channel_follower::add_turns(int ue, int whole)
{
    channel_course& own = d_courses[ue];
    own.turn += whole;
    for (int m = 0; m < d_waveform.symbols; ++m) {
        const gr_complex rotation = turned(1.0 * whole * m / d_waveform.pilot_every);
        scale(own.amounts[m], own.amounts[m], rotation, own.terms);
    }
}

void channel_follower::finish()
{
    const waveform& w = d_waveform;
    const double period_s = w.pilot_every * w.symbol_samples() / w.sample_rate_hz;
    const double middle = (pilot_time(0) + pilot_time(w.symbols - 1)) / 2;
    for (int u = 0; u < d_gains.rows(); ++u) {
        const channel_course& own = d_courses[u];
        if (own.terms == 0) {
            continue;
        }
        double& offset_hz = d_pilots.statuses()[u].frequency_offset_hz;
        const double whole = d_count > 1 ? std::round(own.turn - offset_hz * period_s) : 0;
        offset_hz += whole / period_s;
        // The mean over the pilots moves on to that over all symbols, with the turn undone.
        const double turn = d_pilots.turn_taken(u) + std::round(own.turn - d_pilots.turn_taken(u));
        const gr_complex step = turned(-turn / w.pilot_every);
        gr_complex undo = turned(-turn * (pilot_time(0) - middle));
        aligned<gr_complex> means(own.terms);
        gr_complex at_pilots = 0;
        for (int m = 0; m < w.symbols; ++m, undo *= step) {
            add(means.data(),
                means.data(),
                undo / static_cast<float>(w.symbols),
                own.amounts[m],
                own.terms);
            at_pilots += w.is_pilot(m) ? undo * own.amounts[m][0] / static_cast<float>(d_count) : 0;
        }
        const auto [first, size] = d_pilots.known_tones(u);
        gr_complex* response = d_pilots.responses()[u] + first;
        scale(response, response, means[0] / std::max(std::abs(at_pilots), 1e-6F), size);
        for (int term = 1; term < own.terms; ++term) {
            add(response, response, means[term], own.shapes[term] + first, size);
        }
    }
}

} // namespace gr::aps_isac::phy
