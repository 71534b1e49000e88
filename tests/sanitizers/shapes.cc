// SPDX-License-Identifier: GPL-3.0-or-later
// Every receiver at awkward sizes, on good and on damaged samples.
#include "cells.h"
#include "checks.h"
#include "phy/sync/frame_placer.h"

#include <gnuradio/aps_isac/cir_separator.h>
#include <gnuradio/aps_isac/csi_estimator.h>

#include <optional>
#include <random>

namespace stress {

namespace {

//! Sizes below a vector, with ragged ends, and beyond the 256 tones of a written-out inverse.
std::vector<cell> awkward_cells()
{
    constexpr std::array<std::array<int, 3>, 8> sizes = { {
        { 2, 0, 1 },
        { 3, 2, 2 },
        { 9, 0, 3 },
        { 30, 0, 1 },
        { 30, 22, 2 },
        { 64, 0, 16 },
        { 90, 76, 9 },
        { 270, 260, 4 },
    } };
    std::vector<cell> cells;
    int turn = 0;
    for (const auto& [subcarriers, active, symbols] : sizes) {
        cells.push_back(make_cell(subcarriers, active, symbols, scheme_kind::aps, true));
        for (const auto scheme :
             { scheme_kind::aps, scheme_kind::ps, scheme_kind::ci, scheme_kind::cb }) {
            if (scheme != scheme_kind::ci || subcarriers > 3) { // or a comb would hold only DC
                cells.push_back(make_cell(subcarriers, active, symbols, scheme, ++turn % 3 == 0));
                cells.back().w.pilot = turn % 2 == 0 ? pilot_kind::gold : pilot_kind::zadoff_chu;
            }
        }
    }
    return cells;
}

//! Runs one of each receiver, and checks that each gave all the rows of \p frames frames.
void receive(const cell& given, const std::shared_ptr<source>& in, std::optional<int> frames)
{
    const auto top = gr::make_top_block("receivers");
    const waveform& w = given.w;
    const auto ues = static_cast<int>(given.ues.size());
    std::vector<std::pair<std::shared_ptr<sink>, int>> rows_a_frame;
    const auto add = [&](const gr::block_sptr& from, const gr::block_sptr& block, int rows) {
        top->connect(from, 0, block, 0);
        rows_a_frame.emplace_back(drain(*top, block), rows);
    };
    const auto separator = [&](auto output) { return cir_separator::make(w, given.ues, output); };
    const auto axis = separator(separator_output::delay);
    add(in, axis, w.symbols);
    add(in, separator(separator_output::cir), w.symbols * ues);
    add(in, separator(separator_output::cfr), w.symbols * ues);
    add(in, separator(separator_output::frame), ues);
    add(axis, csi_estimator::make(w, given.ues, { false }), ues);
    add(in, csi_estimator::make(w, given.ues, {}, estimator_input::samples), ues);
    add(in, radar_processor::make(w, given.ues.back()), w.symbols);
    add(in, full_radar(given, false), w.symbols);
    add(in, full_radar(given, true), 3 * w.symbols);
    top->run();
    for (const auto& [end, rows] : rows_a_frame) {
        expect(frames ? end->items == std::int64_t{ *frames } * rows : end->items >= rows,
               "all rows come out at " + given.name());
    }
}

//! The sum of squares of \p a less \p b, or infinity if they differ in size.
double distance(const samples& a, const samples& b)
{
    double sum = a.size() == b.size() ? 0 : INFINITY;
    for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
        sum += std::norm(a[i] - b[i]);
    }
    return sum;
}

const test_case sizes("sizes", [] {
    for (const cell& given : awkward_cells()) {
        const std::vector<float> gains = { 1, 1, NAN, 0, 1, INFINITY, 1e-25F, 1e15F, 1 };
        const auto frames = static_cast<int>(gains.size());
        samples heard = scattered(given, sent(given, frames));
        for (std::size_t n = 0; n < heard.size(); ++n) {
            heard[n] *= gains[n / given.w.frame_samples()];
        }
        receive(given, gnuradio::make_block_sptr<source>(heard, false), frames);
    }
});

//! With an image, a constant, compression, phase noise, a carrier, packets and a Doppler shift.
samples spoilt(samples heard, int symbol_samples)
{
    std::minstd_rand random(2);
    std::normal_distribution<float> noise;
    float phase = 0;
    for (std::size_t n = 0; n < heard.size(); ++n) {
        const auto time = static_cast<float>(n);
        const float turned =
            n > heard.size() / 2 ? 0.2F * time / static_cast<float>(symbol_samples) : 0;
        const float packet = n / symbol_samples % 11 == 5 ? 1 : 0;
        phase = 0.98F * phase + 0.006F * noise(random);
        gr_complex& y = heard[n];
        y *= std::polar(1 / (1 + 0.02F * std::norm(y)), phase + turned);
        y += std::polar(0.1F, 0.9F * time) + packet * gr_complex{ noise(random), noise(random) };
        y += 0.05F * std::conj(y) + 0.03F;
    }
    return heard;
}

const test_case faults("faults", [] {
    for (const cell& given : awkward_cells()) {
        const int size = given.w.frame_samples();
        const samples clean = scattered(given, sent(given, 22));
        for (samples heard : { clean, spoilt(clean, given.w.symbol_samples()) }) {
            const auto at = [&](double frame) { return heard.begin() + std::lround(frame * size); };
            heard.erase(at(17.4), at(18.3));
            heard.insert(at(12), given.w.cp + 1, 0);
            heard.erase(at(7.99) - 1, at(7.99));
            heard.erase(at(3.5), at(3.5) + 2);
            receive(given, gnuradio::make_block_sptr<source>(heard, false), std::nullopt);
        }
    }
});

//! Each hears one wave, and has one of the frames damaged in a way of its own.
void receive_on(const cell& given, const antenna_array& antennas)
{
    const std::vector<float> gains = { 1, 1, NAN, 0, 1, INFINITY, 1e-25F, 1e15F, 1, 1 };
    const auto frames = static_cast<int>(gains.size());
    const auto ues = static_cast<int>(given.ues.size());
    estimator_settings settings;
    settings.antennas = antennas;
    const int edge = given.w.subcarriers / 2;
    settings.grants.assign(given.w.has_data() ? ues : 0, { { -edge, edge }, 2, 0.9 });
    const std::array<gr::block_sptr, 2> receivers = {
        csi_estimator::make(given.w, given.ues, settings, estimator_input::samples),
        full_radar(given, antennas.size() % 2 == 0, antennas)
    };
    const auto top = gr::make_top_block("antennas");
    for (int a = 0; a < static_cast<int>(antennas.size()); ++a) {
        samples heard = scattered(given, sent(given, frames));
        for (std::size_t n = 0; n < heard.size(); ++n) {
            heard[n] *= std::polar(1.0F, 0.7F * static_cast<float>(a)) *
                        gains[(n / given.w.frame_samples() + a % 3) % frames];
        }
        const auto in = gnuradio::make_block_sptr<source>(heard, false);
        for (const auto& each : receivers) {
            top->connect(in, 0, each, a);
        }
    }
    const auto estimates = drain(*top, receivers[0], "status");
    drain(*top, receivers[1], "detections");
    top->run();
    expect(estimates->items == std::int64_t{ frames } * ues, "all antennas at " + given.name());
}

const test_case radio_frames("radio_frames", [] {
    for (const cell& given : awkward_cells()) {
        const waveform& w = given.w;
        const samples grid(static_cast<std::size_t>(w.symbols) * w.subcarriers, { 0.6F, 0.8F });
        samples plain(w.frame_samples()), late(plain), restored(plain);
        phy::frame_placer placer(w, 0, INFINITY);
        placer.place(plain.data(), grid.data(), grid.data(), { 0, 0, 0 });
        for (const phy::frame_offsets by : { phy::frame_offsets{ 0.3, 0.01, 0.2 }, { -1, 0, 0 } }) {
            placer.place(late.data(), grid.data(), grid.data(), by);
            phy::frame_restorer(w).restore(restored.data(), late.data(), by, 1);
            const auto is_near = [](gr_complex a, gr_complex b) { return std::abs(a - b) < 1e-3; };
            expect(std::equal(plain.begin(), plain.end(), restored.begin(), is_near),
                   "a placed frame is restored at " + given.name());
        }
    }
});

const test_case arrays("antennas", [] {
    int turn = 0;
    for (cell given : awkward_cells()) {
        antenna_array antennas(std::array{ 2, 3, 5, 16 }[++turn % 4]);
        for (int a = 0; a < static_cast<int>(antennas.size()); ++a) {
            antennas[a] = {
                0.5 * a, turn % 3 * 0.1 * a * a, { 1, 0.1 * a }, 0.1 * a, turn % 2 * 1.0
            };
        }
        given.w.pilot_every = given.w.symbols > 2 && turn % 5 < 3 ? 2 + turn % 2 : 1;
        receive_on(given, antennas);
    }
});

const test_case on_grid("on_grid", [] {
    for (const int symbols : { 1, 2, 5 }) {
        const cell given = make_cell(30, 0, symbols, scheme_kind::aps, symbols > 1);
        const auto top = gr::make_top_block("loopback");
        const auto estimator =
            csi_estimator::make(given.w, given.ues, {}, estimator_input::samples);
        top->connect(gnuradio::make_block_sptr<source>(sent(given, 2), false), 0, estimator, 0);
        const auto end = drain(*top, estimator, "status");
        top->run();
        expect(distance(end->kept, samples(2UL * 3 * 30, 1)) < 1e-6,
               "no channel gives 1 at " + given.name());
    }
});

//! The estimates of the last of many frames, of which the second is given to \p damage.
samples last_estimates(const cell& given, const std::function<void(gr_complex*)>& damage)
{
    samples heard = scattered(given, sent(given, 80));
    damage(&heard[given.w.frame_samples()]);
    const auto top = gr::make_top_block("recovery");
    const auto estimator = csi_estimator::make(given.w, given.ues, {}, estimator_input::samples);
    top->connect(gnuradio::make_block_sptr<source>(heard, false), 0, estimator, 0);
    const auto end = drain(*top, estimator);
    top->run();
    return { end->kept.end() - given.w.active_count(), end->kept.end() };
}

const test_case recovery("recovery", [] {
    for (cell given : { make_cell(30, 0, 4),
                        make_cell(30, 22, 4),
                        make_cell(30, 22, 4, scheme_kind::aps, true) }) {
        given.ues.resize(1); // so that few delays hold all the energy
        const int length = given.w.symbol_samples();
        const samples usual = last_estimates(given, [](gr_complex*) {});
        // Up to where the frame's energy is no longer finite, and it is left out.
        for (const float gain : { 0.0F, 1e6F, 1e17F, 4e18F, 1e19F, 1.6e19F, 2e19F, 3e19F, 1e20F }) {
            const samples later = last_estimates(given, [&](gr_complex* frame) {
                std::for_each_n(frame + length, length, [=](gr_complex& each) { each *= gain; });
            });
            const double error = distance(later, usual) / static_cast<double>(usual.size());
            expect(error < 0.01,
                   fmt::format("the estimator forgets a symbol times {} at {}, but errs by {}",
                               gain,
                               given.name(),
                               error));
        }
    }
});

const test_case tags("tags", [] {
    const cell given = make_cell(30, 22, 2);
    const std::uint64_t length = given.w.frame_samples();
    const auto last = pmt::from_uint64(std::uint64_t{ 1 } << 62U);
    const std::vector<pmt::pmt_t> values = { pmt::from_long(0),
                                             last,
                                             pmt::from_long(-1),
                                             pmt::from_long(0),
                                             last,
                                             pmt::from_uint64(UINT64_MAX),
                                             pmt::PMT_NIL,
                                             pmt::from_double(NAN),
                                             pmt::from_long(0),
                                             last };
    std::multimap<std::uint64_t, pmt::pmt_t> marks;
    for (std::size_t i = 0; i < values.size(); ++i) {
        marks.emplace(i * (length + 1), values[i]); // each cuts short a frame of one sample
        marks.emplace(i * (length + 1), values[i]);
    }
    const auto frames = static_cast<int>(values.size());
    samples heard = scattered(given, sent(given, frames));
    heard.resize(heard.size() + frames);
    receive(given, gnuradio::make_block_sptr<source>(heard, false, marks), frames);

    const auto top = gr::make_top_block("dropped");
    const auto radar = radar_processor::make(given.w, given.ues[0]);
    top->connect(gnuradio::make_block_sptr<source>(heard, false, marks), 0, radar, 0);
    top->run();
    expect(radar->frames_dropped() == INT64_MAX, "the count of dropped frames stops at its limit");
});

} // namespace

} // namespace stress
