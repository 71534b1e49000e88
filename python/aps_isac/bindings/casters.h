// SPDX-License-Identifier: GPL-3.0-or-later
// Python's Waveform, Assignment and the like are accepted wherever C++ takes its own.
#pragma once

#include "phy/frontend/quality.h"
#include <gnuradio/aps_isac/estimator_settings.h>
#include <gnuradio/gr_complex.h>

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <map>

namespace pybind11::detail {

using namespace gr::aps_isac;

template <>
struct type_caster<waveform> {
    PYBIND11_TYPE_CASTER(waveform, const_name("Waveform"));

    bool load(handle source, bool /*convert*/)
    {
        const std::map<std::string, pilot_kind> pilots{ { "gold", pilot_kind::gold },
                                                        { "zadoff-chu", pilot_kind::zadoff_chu } };
        const std::map<std::string, scheme_kind> schemes{ { "aps", scheme_kind::aps },
                                                          { "ps", scheme_kind::ps },
                                                          { "ci", scheme_kind::ci },
                                                          { "cb", scheme_kind::cb } };
        const auto copy = [&](const char* name, auto& field) {
            field = source.attr(name).cast<std::decay_t<decltype(field)>>();
        };
        copy("subcarriers", value.subcarriers);
        copy("cp", value.cp);
        copy("symbols", value.symbols);
        copy("sample_rate", value.sample_rate_hz);
        copy("carrier", value.carrier_hz);
        copy("active_count", value.active);
        copy("c_init", value.c_init);
        copy("root", value.root);
        copy("pilot_every", value.pilot_every);
        copy("slots", value.slots);
        copy("power_constraint", value.power_constraint);
        if (const object pilot = source.attr("pilot"); isinstance<str>(pilot)) {
            value.pilot = pilots.at(pilot.cast<std::string>());
        } else {
            const auto rows = pilot.attr("values").cast<buffer>().request();
            const auto* first = static_cast<const gr_complex*>(rows.ptr);
            value.own = std::make_shared<own_pilot>(std::vector(first, first + rows.size),
                                                    value.active_count());
        }
        value.scheme = schemes.at(source.attr("scheme").cast<std::string>());
        return true;
    }
};

template <>
struct type_caster<cleaning> {
    PYBIND11_TYPE_CASTER(cleaning, const_name("Cleaning"));

    bool load(handle source, bool /*convert*/)
    {
        const auto is_on = [&](const char* name) { return source.attr(name).cast<bool>(); };
        value = {
            is_on("dc"),         is_on("image"),         is_on("carriers"),  is_on("packets"),
            is_on("distortion"), is_on("phase_noise"),   is_on("drift"),     is_on("alignment"),
            is_on("rotation"),   is_on("close_targets"), is_on("range_walk")
        };
        return true;
    }
};

template <>
struct type_caster<phy::quality> {
    PYBIND11_TYPE_CASTER(phy::quality, const_name("Quality"));

    bool load(handle source, bool /*convert*/)
    {
        const auto number = [&](const char* name) { return source.attr(name).cast<double>(); };
        const auto list = [&](const char* name) {
            return source.attr(name).cast<std::vector<double>>();
        };
        value = { number("noise_db"),      number("cancellation_db"), number("excess_db"),
                  number("narrowband_db"), number("image_db"),        number("dc_db"),
                  number("left_out"),      number("clock_ppm"),       list("carrier_hz"),
                  list("carrier_db") };
        return true;
    }
};

template <>
struct type_caster<assignment> {
    PYBIND11_TYPE_CASTER(assignment, const_name("Assignment"));

    bool load(handle source, bool /*convert*/)
    {
        value = { source.attr("name").cast<std::string>(),
                  source.attr("shift").cast<double>(),
                  source.attr("taps").cast<int>(),
                  source.attr("slot").cast<int>(),
                  source.attr("cover").cast<int>() };
        return true;
    }
};

template <>
struct type_caster<grant> {
    PYBIND11_TYPE_CASTER(grant, const_name("Grant"));

    bool load(handle source, bool /*convert*/)
    {
        value = { source.attr("edges").cast<std::vector<int>>(),
                  source.attr("bits").cast<int>(),
                  source.attr("code_rate").cast<double>() };
        return true;
    }
};

template <>
struct type_caster<antenna> {
    PYBIND11_TYPE_CASTER(antenna, const_name("Antenna"));

    bool load(handle source, bool /*convert*/)
    {
        value = { source.attr("x").cast<double>(),
                  source.attr("y").cast<double>(),
                  source.attr("gain").cast<gr_complexd>(),
                  source.attr("delay").cast<double>(),
                  source.attr("leakage").cast<gr_complexd>() };
        return true;
    }
};

} // namespace pybind11::detail
