// SPDX-License-Identifier: GPL-3.0-or-later
#include "parts.h"
#include <gnuradio/aps_isac/cir_separator.h>
#include <gnuradio/aps_isac/csi_estimator.h>
#include <gnuradio/aps_isac/phase_shift_mapper.h>
#include <gnuradio/aps_isac/pilot_inserter.h>
#include <gnuradio/aps_isac/radar_processor.h>
#include <gnuradio/aps_isac/ue_transmitter.h>

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::aps_isac;

namespace {

void bind_descriptions(py::module& m)
{
    py::enum_<pilot_kind>(m, "pilot_kind")
        .value("gold", pilot_kind::gold)
        .value("zadoff_chu", pilot_kind::zadoff_chu);
    py::enum_<scheme_kind>(m, "scheme_kind")
        .value("aps", scheme_kind::aps)
        .value("ps", scheme_kind::ps)
        .value("ci", scheme_kind::ci)
        .value("cb", scheme_kind::cb);
    py::enum_<separator_output>(m, "separator_output")
        .value("cir", separator_output::cir)
        .value("cfr", separator_output::cfr)
        .value("frame", separator_output::frame)
        .value("delay", separator_output::delay);
    py::enum_<estimator_input>(m, "estimator_input")
        .value("delay", estimator_input::delay)
        .value("samples", estimator_input::samples);

    py::class_<waveform>(m, "waveform")
        .def(py::init<>())
        .def_readwrite("subcarriers", &waveform::subcarriers)
        .def_readwrite("cp", &waveform::cp)
        .def_readwrite("symbols", &waveform::symbols)
        .def_readwrite("sample_rate_hz", &waveform::sample_rate_hz)
        .def_readwrite("carrier_hz", &waveform::carrier_hz)
        .def_readwrite("active", &waveform::active)
        .def_readwrite("pilot", &waveform::pilot)
        .def_readwrite("c_init", &waveform::c_init)
        .def_readwrite("root", &waveform::root)
        .def_readwrite("scheme", &waveform::scheme)
        .def_readwrite("slots", &waveform::slots)
        .def_readwrite("power_constraint", &waveform::power_constraint);
    py::class_<assignment>(m, "assignment").def(py::init<std::string, double, int, int, int>());
    py::class_<estimator_settings>(m, "estimator_settings").def(py::init<bool, double, bool>());
    py::class_<map_settings>(m, "map_settings")
        .def(py::init<>())
        .def_readwrite("range_padding", &map_settings::range_padding)
        .def_readwrite("velocity_padding", &map_settings::velocity_padding)
        .def_readwrite("range_taper", &map_settings::range_taper)
        .def_readwrite("velocity_taper", &map_settings::velocity_taper);
    py::class_<detector_settings>(m, "detector_settings")
        .def(py::init<>())
        .def_readwrite("factor", &detector_settings::factor)
        .def_readwrite("training", &detector_settings::training)
        .def_readwrite("sidelobes", &detector_settings::sidelobes)
        .def_readwrite("smear", &detector_settings::smear)
        .def_readwrite("rank", &detector_settings::rank)
        .def_readwrite("scale", &detector_settings::scale)
        .def_readwrite("shortlist", &detector_settings::shortlist)
        .def_readwrite("ridge", &detector_settings::ridge)
        .def_readwrite("notched", &detector_settings::notched)
        .def_readwrite("looks_twice", &detector_settings::looks_twice);
    py::class_<interference_settings>(m, "interference_settings")
        .def(py::init<>())
        .def_readwrite("remove_mean", &interference_settings::remove_mean)
        .def_readwrite("background", &interference_settings::background)
        .def_readwrite("neighbours", &interference_settings::neighbours);
}

template <typename Block, typename... Bases>
auto bind_block(py::module& m, const char* name)
{
    return py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>(
               m, name, py::dynamic_attr(), py::multiple_inheritance())
        .def(py::init(&Block::make));
}

} // namespace

PYBIND11_MODULE(_native, m)
{
    py::module::import("gnuradio.gr"); // registers the blocks' base classes

    bind_descriptions(m);
    bind_block<pilot_inserter, gr::sync_block>(m, "pilot_inserter");
    bind_block<phase_shift_mapper, gr::sync_block>(m, "phase_shift_mapper");
    bind_block<ue_transmitter, gr::sync_block>(m, "ue_transmitter");
    bind_block<cir_separator>(m, "cir_separator")
        .def("frames_dropped", &cir_separator::frames_dropped);
    bind_block<csi_estimator>(m, "csi_estimator")
        .def("frames_dropped", &csi_estimator::frames_dropped);
    bind_block<radar_processor>(m, "radar_processor")
        .def("frames_dropped", &radar_processor::frames_dropped);

    bind_parts(m);
}
