// SPDX-License-Identifier: GPL-3.0-or-later
// What the Python constructors refuse first, and a C++ caller can still pass.
#include "cells.h"
#include "checks.h"
#include "phy/uplink/estimator.h"
#include "runtime/result_store.h"

#include <gnuradio/aps_isac/cir_separator.h>
#include <gnuradio/aps_isac/csi_estimator.h>
#include <gnuradio/aps_isac/phase_shift_mapper.h>
#include <gnuradio/aps_isac/pilot_inserter.h>
#include <gnuradio/aps_isac/ue_transmitter.h>

namespace stress {

namespace {

void expect_refusal(const std::string& key, const std::function<void()>& make)
{
    try {
        make();
        expect(false, "a bad " + key + " is refused");
    } catch (const std::invalid_argument& error) {
        expect(std::string(error.what()).find(key) != std::string::npos,
               "'" + std::string(error.what()) + "' names " + key);
    }
}

void expect_all_refuse(const std::string& key, const waveform& w, const assignment& ue)
{
    expect_refusal(key, [&] { pilot_inserter::make(w, ue); });
    expect_refusal(key, [&] { phase_shift_mapper::make(w, ue); });
    expect_refusal(key, [&] { ue_transmitter::make(w, ue); });
    expect_refusal(key, [&] { cir_separator::make(w, { ue }); });
    expect_refusal(key, [&] { csi_estimator::make(w, { ue }, { true, -45, true }); });
    expect_refusal(key, [&] { radar_processor::make(w, ue); });
    expect_refusal(key, [&] { phy::estimator(w, { ue }, {}); });
}

template <typename Settings, typename Field, typename Value>
Settings with(Field Settings::*field, const Value& value, Settings settings = {})
{
    settings.*field = value;
    return settings;
}

template <typename Enum>
Enum unnamed()
{
    Enum value{};
    std::memset(&value, 9, sizeof value);
    return value;
}

const test_case descriptions("descriptions", [] {
    const waveform w = make_cell(30, 0, 2).w;
    const assignment ue{ "a" };
    for (const int bad : { INT32_MIN, -1, INT32_MAX }) {
        for (const auto& [key, field] : { std::pair{ "subcarriers", &waveform::subcarriers },
                                          { "cp", &waveform::cp },
                                          { "symbols", &waveform::symbols },
                                          { "active", &waveform::active },
                                          { "root", &waveform::root },
                                          { "slots", &waveform::slots } }) {
            expect_all_refuse(key, with(field, bad, w), ue);
        }
        expect_all_refuse("taps", w, with(&assignment::taps, bad, ue));
        expect_all_refuse("slot", w, with(&assignment::slot, bad, ue));
        expect_all_refuse("cover", w, with(&assignment::cover, bad, ue));
    }
    for (const double bad : { -1e300, double{ NAN }, double{ INFINITY } }) {
        expect_all_refuse("sample_rate_hz", with(&waveform::sample_rate_hz, bad, w), ue);
        expect_all_refuse("carrier_hz", with(&waveform::carrier_hz, bad, w), ue);
        expect_all_refuse("shift", w, with(&assignment::shift, bad, ue));
    }
    expect_all_refuse("subcarriers", {}, ue);
    expect_all_refuse("pilot", with(&waveform::pilot, unnamed<pilot_kind>(), w), ue);
    expect_all_refuse("scheme", with(&waveform::scheme, unnamed<scheme_kind>(), w), ue);
});

const test_case options("options", [] {
    const waveform w = make_cell(30, 0, 2).w;
    const assignment ue{ "a" };
    expect_refusal("frames", [&] { pilot_inserter::make(w, ue, -1); });
    expect_refusal("rolloff", [&] { ue_transmitter::make(w, ue, 0, w.cp); });
    expect_refusal("UE", [&] { cir_separator::make(w, {}); });
    expect_refusal("UE", [&] { phy::estimator(w, {}, {}); });
    expect_refusal("named", [&] { cir_separator::make(w, { ue, ue }); });
    expect_refusal("overlap", [&] { csi_estimator::make(w, { ue, { "b" } }); });
    expect_refusal("max_taps", [&] { cir_separator::make(w, { ue }, {}, -1); });
    expect_refusal("output", [&] { cir_separator::make(w, { ue }, unnamed<separator_output>()); });
    expect_refusal("input",
                   [&] { csi_estimator::make(w, { ue }, {}, unnamed<estimator_input>()); });
    expect_refusal("spill_db", [&] { csi_estimator::make(w, { ue }, { true, NAN, true }); });
    const std::vector<std::string> keys = { "valid" };
    expect_refusal("item_bytes", [&] { result_store::make(0, 1, keys, 1); });
    expect_refusal("frame_items", [&] { result_store::make(4, 0, keys, 1); });
});

const test_case radar_settings("radar_settings", [] {
    const waveform w = make_cell(30, 0, 2).w;
    const auto map = [&](const char* key, auto field, auto value) {
        expect_refusal(key, [&] { radar_processor::make(w, { "a" }, with(field, value)); });
    };
    const auto detector = [&](const char* key, auto field, auto value) {
        expect_refusal(key, [&] { radar_processor::make(w, { "a" }, {}, with(field, value)); });
    };
    const auto interference = [&](const char* key, auto field, auto value) {
        expect_refusal(key, [&] { radar_processor::make(w, { "a" }, {}, {}, with(field, value)); });
    };
    for (const int bad : { INT32_MIN, -31, INT32_MAX }) {
        map("range_padding", &map_settings::range_padding, bad);
        map("velocity_padding", &map_settings::velocity_padding, bad);
        detector("rank", &detector_settings::rank, bad);
        detector("training", &detector_settings::training, std::vector(1, std::array{ 0, bad }));
        interference("neighbours", &interference_settings::neighbours, std::vector{ bad });
    }
    for (const double bad : { -1.0, double{ NAN }, double{ INFINITY } }) {
        const std::array bounds = { std::vector(2, bad), std::vector(30, bad) };
        detector("factor", &detector_settings::factor, bad);
        detector("scale", &detector_settings::scale, bad);
        detector("shortlist", &detector_settings::shortlist, bad);
        detector("ridge", &detector_settings::ridge, bad);
        detector("sidelobes", &detector_settings::sidelobes, bounds);
        detector("smear", &detector_settings::smear, bounds);
    }
    for (const auto& [size, value] : { std::pair{ 1, 1.0F }, { 0, NAN } }) { // short, or not finite
        map("range_taper", &map_settings::range_taper, std::vector(30 - size, value));
        map("velocity_taper", &map_settings::velocity_taper, std::vector(2 - size, value));
        interference("background", &interference_settings::background, samples(30 - size, value));
    }
});

} // namespace

} // namespace stress
