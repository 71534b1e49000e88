// SPDX-License-Identifier: GPL-3.0-or-later
#include "cells.h"

#include <gnuradio/aps_isac/ue_transmitter.h>

#include <random>

namespace stress {

std::string cell::name() const
{
    return fmt::format("N = {}, active = {}, M = {}, scheme {}, pilot {}, cover {}",
                       w.subcarriers,
                       w.active,
                       w.symbols,
                       static_cast<int>(w.scheme),
                       static_cast<int>(w.pilot),
                       ues[0].cover);
}

cell make_cell(int subcarriers, int active, int symbols, scheme_kind scheme, bool covers)
{
    waveform w{ subcarriers, (subcarriers + 3) / 4, symbols, 7.68e6, 24e9, active };
    w.scheme = scheme;
    int count = std::min(3, w.active_count());
    if (!w.shares_band()) {
        while (subcarriers % count != 0) {
            --count;
        }
        w.slots = count;
    }
    const int taps = std::min(w.cp, subcarriers / count);
    std::vector<assignment> ues(count);
    for (int u = 0; u < count; ++u) {
        ues[u] = { std::string(1, "abc"[u]),
                   w.shares_band() ? 1.0 * u * taps : 0,
                   taps,
                   w.shares_band() ? 0 : u,
                   covers ? u + 1 : 0 };
    }
    return { w, ues };
}

samples sent(const cell& given, int frames)
{
    samples sum(static_cast<std::size_t>(frames) * given.w.frame_samples());
    for (const auto& ue : given.ues) {
        const auto own = output_of(ue_transmitter::make(given.w, ue, frames, given.w.cp / 2));
        std::transform(sum.begin(), sum.end(), own.begin(), sum.begin(), std::plus());
    }
    return sum;
}

samples scattered(const cell& given, const samples& clean)
{
    std::minstd_rand random(1);
    std::normal_distribution<float> noise(0, 1e-3F);
    const double turn = 1.0 / given.w.symbol_samples();
    samples heard(clean.size());
    for (std::size_t n = 0; n < clean.size(); ++n) {
        // A cubic through four samples delays by half of one.
        const auto at = [&](std::size_t delay) { return n < delay ? 0 : clean[n - delay]; };
        const auto moving = [&](double gain, double rate) {
            return gr_complex(std::polar(gain, rate * turn * static_cast<double>(n)));
        };
        heard[n] = (9.0F * (at(1) + at(2)) - at(0) - at(3)) / 16.0F + moving(0.03, 1.1) * at(5) +
                   moving(0.003, -0.7) * at(7) + gr_complex{ noise(random), noise(random) };
    }
    return heard;
}

radar_processor::sptr full_radar(const cell& given, bool ranks, const antenna_array& antennas)
{
    const waveform& w = given.w;
    const map_settings map{
        2, ranks ? 3 : 1, std::vector(w.subcarriers, 0.1F), std::vector(w.symbols, 0.1F)
    };
    const std::array shape = { w.symbols * map.velocity_padding,
                               w.subcarriers / w.slots * map.range_padding };
    detector_settings detector;
    detector.factor = ranks ? 4 : 30; // the lower finds more targets than are refined
    for (int axis = 0; axis < 2; ++axis) {
        for (const int offset : { 1 - shape[axis], shape[axis] / 3, shape[axis] - 1 }) {
            detector.training.emplace_back()[axis] = offset;
        }
        detector.sidelobes[axis].assign(shape[axis], 0.01);
        detector.smear[axis].assign(shape[axis], 0.01);
    }
    detector.rank = ranks ? 3 : 0;
    detector.ridge = 2;
    detector.notched = ranks;
    detector.looks_twice = true;
    const interference_settings interference{ ranks,
                                              samples(w.subcarriers * antennas.size(), 1),
                                              { 2, 3 } };
    return radar_processor::make(w, given.ues[0], map, detector, interference, {}, antennas);
}

pmt::pmt_t dictionary(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries)
{
    pmt::pmt_t made = pmt::make_dict();
    for (const auto& [key, value] : entries) {
        made = pmt::dict_add(made, pmt::intern(key), value);
    }
    return made;
}

pmt::pmt_t move(std::int64_t frame, const assignment& ue)
{
    const auto entry = dictionary({ { "name", pmt::intern(ue.name) },
                                    { "shift", pmt::from_double(ue.shift) },
                                    { "taps", pmt::from_long(ue.taps) },
                                    { "slot", pmt::from_long(ue.slot) } });
    return dictionary({ { "frame", pmt::from_long(frame) }, { "ues", pmt::make_tuple(entry) } });
}

} // namespace stress
