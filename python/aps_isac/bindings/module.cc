// SPDX-License-Identifier: GPL-3.0-or-later
// The module `_native`: the C++ blocks, and what the Python side uses of the library's insides.
#include "casters.h"
#include "common/checks.h"
#include "math/simd.h"
#include "phy/data/equaliser.h"
#include "phy/data/packet_codec.h"
#include "phy/sync/frame_aligner.h"
#include "phy/sync/frame_placer.h"
#include "phy/sync/frame_restorer.h"
#include "phy/uplink/estimator.h"
#include "runtime/messages/message_publisher.h"
#include "runtime/messages/messages.h"
#include "runtime/quality_warnings.h"
#include "runtime/result_store.h"
#include <gnuradio/aps_isac/cir_separator.h>
#include <gnuradio/aps_isac/csi_estimator.h>
#include <gnuradio/aps_isac/phase_shift_mapper.h>
#include <gnuradio/aps_isac/pilot_inserter.h>
#include <gnuradio/aps_isac/radar_processor.h>
#include <gnuradio/aps_isac/ue_transmitter.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace py = pybind11;
using namespace gr::aps_isac;

namespace {

// Arrays cross as plain buffers, so that the module is tied to no version of NumPy.
struct bytes {
    std::vector<std::uint8_t> values;
};

template <typename T>
py::bytes copied(const std::vector<T>& values)
{
    return { reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T) };
}

template <typename T>
T* matrix_in(const py::buffer_info& array, py::ssize_t rows, py::ssize_t columns)
{
    const auto size = static_cast<py::ssize_t>(sizeof(T));
    require(array.itemsize == size && array.shape == std::vector{ rows, columns } &&
                (columns == 1 || array.strides[1] == size) &&
                (rows == 1 || array.strides[0] == columns * size),
            "the array has the wrong shape or type");
    return static_cast<T*>(array.ptr);
}

math::matrix<gr_complex> copy_of(const py::buffer& array, int rows, int columns)
{
    math::matrix<gr_complex> values(rows, columns);
    const auto* in = matrix_in<gr_complex>(array.request(), rows, columns);
    for (int row = 0; row < rows; ++row, in += columns) {
        std::copy_n(in, columns, values[row]);
    }
    return values;
}

py::tuple take(result_store& store, double seconds)
{
    stored_frames taken;
    {
        const py::gil_scoped_release unheld;
        taken = store.take(seconds);
    }
    py::list columns;
    for (const auto& column : taken.columns) {
        columns.append(py::make_tuple(copied(column.values), copied(column.counts)));
    }
    return py::make_tuple(copied(taken.numbers), bytes{ std::move(taken.items) }, columns);
}

void estimate(phy::estimator& own, const py::buffer& delay_axis, const py::buffer& out)
{
    auto& axis = own.axis();
    axis = copy_of(delay_axis, axis.rows(), axis.columns());
    own.load(phy::mask(axis.rows(), 1));
    own.estimate();
    const auto& found = own.responses();
    found.copy_rows(
        matrix_in<gr_complex>(out.request(true), found.rows(), found.columns()), 0, found.rows());
}

void bind_estimation(py::module& m)
{
    using values = std::vector<gr_complexd>;
    py::class_<phy::estimator>(m, "estimator")
        .def(py::init<const waveform&, const std::vector<assignment>&, const estimator_settings&>())
        .def("estimate", estimate);
    m.def("toeplitz_inverse", [](const values& column, int dc_tone, values vector, int points) {
        const auto size = static_cast<int>(column.size());
        require(size > 0 && vector.size() == column.size() && dc_tone < size && points >= size,
                "the sizes disagree");
        const math::toeplitz_inverse inverse(column, dc_tone, math::precise_fft(2 * size));
        inverse.solve({ vector.data() }, 1);
        return std::pair(vector, inverse.sensitivity(math::precise_fft(points)));
    });
}

//! (keeps, move). A frame that is corrected replaces the samples after each prefix.
py::tuple
align(phy::frame_aligner& own, const py::buffer& samples, std::int64_t frame, bool is_tagged)
{
    const waveform& w = own.signal();
    const std::ptrdiff_t period = w.subcarriers + w.cp;
    auto* symbols = matrix_in<gr_complex>(samples.request(true), w.frame_symbols(), period);
    const auto verdict = own.take(symbols, frame, is_tagged);
    math::matrix<gr_complex> corrected(0, 0);
    if (verdict.is_corrected) {
        own.correct(corrected, symbols);
    }
    for (int m = 0; m < corrected.rows(); ++m) {
        std::copy_n(corrected[m], w.subcarriers, symbols + m * period + w.cp);
    }
    return py::make_tuple(verdict.keeps, verdict.move);
}

void bind_signal_quality(py::module& m)
{
    py::class_<phy::frame_aligner>(m, "frame_aligner")
        .def(py::init<const waveform&, const std::vector<assignment>&, bool>())
        .def("assign", &phy::frame_aligner::assign)
        .def("take", align)
        .def("clock_ppm", &phy::frame_aligner::clock_ppm)
        .def("take_notices", &phy::frame_aligner::take_notices);
    py::class_<quality_warnings>(m, "quality_warnings")
        .def(py::init<>())
        .def("take", &quality_warnings::take);
    m.def("quality_message", quality_message);
}

gr_complex* samples_in(const py::buffer& array, py::ssize_t count, bool writes = false)
{
    const auto info = array.request(writes);
    const py::ssize_t each = sizeof(gr_complex);
    require(info.ndim == 1 && info.size == count && info.itemsize == each &&
                info.strides[0] == each,
            "the array is not a plain vector of the right length");
    return static_cast<gr_complex*>(info.ptr);
}

float restore(phy::frame_restorer& own,
              const py::buffer& out,
              const py::buffer& in,
              const std::array<double, 3>& by,
              float gain)
{
    return own.restore(samples_in(out, own.size(), true),
                       samples_in(in, own.size()),
                       { by[0], by[1], by[2] },
                       gain);
}

void place(phy::frame_placer& own,
           const py::buffer& out,
           const py::buffer& grid,
           const py::buffer& before,
           const std::array<double, 3>& by)
{
    own.place(samples_in(out, own.size(), true),
              samples_in(grid, py::ssize_t{ own.symbols() } * own.subcarriers()),
              samples_in(before, own.subcarriers()),
              { by[0], by[1], by[2] });
}

//! One UE's frames at one rate, as `PacketFormat` in packets.py.
struct frame_codec {
    frame_codec(int symbols, int bits, double code_rate, int ue)
        : cells(symbols), layout(symbols, bits, code_rate), codec(layout), scrambling(ue)
    {
    }

    const float* signs(std::ptrdiff_t packet)
    {
        const std::ptrdiff_t each = std::ptrdiff_t{ layout.symbols } * layout.bits;
        return scrambling.signs(each * layout.count) + each * packet;
    }

    void modulate(const py::buffer& packets, const py::buffer& out)
    {
        const auto* in = matrix_in<std::uint8_t>(packets.request(), layout.count, layout.bytes);
        auto* symbols = matrix_in<gr_complex>(out.request(true), 1, cells);
        for (std::ptrdiff_t n = 0; n < layout.count; ++n) {
            codec.modulate(symbols + n * layout.symbols, in + n * layout.bytes, signs(n));
        }
    }

    py::list decode(const py::buffer& heard, const py::buffer& snr)
    {
        const auto* symbols = matrix_in<gr_complex>(heard.request(), 1, cells);
        const auto* weights = matrix_in<float>(snr.request(), 1, cells);
        py::list packets;
        for (std::ptrdiff_t n = 0; n < layout.count; ++n) {
            const auto first = n * layout.symbols;
            packets.append(copied(codec.decode(symbols + first, weights + first, signs(n))));
        }
        return packets;
    }

    int cells;
    phy::packet_layout layout;
    phy::packet_codec codec;
    phy::scrambler scrambling;
};

//! For the test that holds it to equaliser.py, whose `Course` it takes.
auto equalise(const waveform& w,
              const py::buffer& heard,
              const std::vector<int>& k,
              const py::object& course,
              int bits)
{
    const auto terms = static_cast<int>(py::len(course.attr("shapes")));
    const auto number = [&](const char* name) { return course.attr(name).cast<double>(); };
    phy::equaliser own(w);
    own.take(copy_of(heard, w.data_count(), w.subcarriers),
             k,
             { terms,
               copy_of(course.attr("shapes"), terms, w.active_count()),
               copy_of(course.attr("amounts"), w.symbols, terms),
               number("noise"),
               number("wander"),
               number("turn") },
             bits);
    return std::pair(own.symbols(), own.snr());
}

py::bytes vector_bytes(const pmt::pmt_t& vector)
{
    std::size_t size = 0;
    const void* first = pmt::uniform_vector_elements(vector, size);
    return { static_cast<const char*>(first), size };
}

//! The bytes of a dictionary's vectors of doubles.
py::list columns_of(const pmt::pmt_t& message, const std::vector<std::string>& keys)
{
    py::list columns;
    for (const auto& key : keys) {
        const auto column = pmt::dict_ref(message, pmt::intern(key), pmt::PMT_NIL);
        require(pmt::is_f64vector(column), "a column is missing");
        columns.append(vector_bytes(column));
    }
    return columns;
}

pmt::pmt_t complex_vector(const py::buffer& values)
{
    const auto array = values.request();
    return pmt::init_c32vector(array.size, matrix_in<gr_complex>(array, 1, array.size));
}

void bind_packets(py::module& m)
{
    py::class_<frame_codec>(m, "frame_codec")
        .def(py::init<int, int, double, int>())
        .def("modulate", &frame_codec::modulate)
        .def("decode", &frame_codec::decode);
    m.def("equalise", equalise);
    // GNU Radio's own bindings pass these through lists, one Python object a value.
    m.def("bytes_of", vector_bytes);
    m.def("columns_of", columns_of);
    m.def("complex_vector", complex_vector);
}

void bind_settings(py::module& m)
{
    py::enum_<separator_output>(m, "separator_output")
        .value("cir", separator_output::cir)
        .value("cfr", separator_output::cfr)
        .value("frame", separator_output::frame)
        .value("delay", separator_output::delay);
    py::enum_<estimator_input>(m, "estimator_input")
        .value("delay", estimator_input::delay)
        .value("samples", estimator_input::samples);

    py::class_<estimator_settings>(m, "estimator_settings")
        .def(py::init<bool, double, bool, cleaning, std::vector<grant>, antenna_array>());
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
        .def_readwrite("looks_twice", &detector_settings::looks_twice)
        .def_readwrite("combined", &detector_settings::combined);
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

template <typename Block>
auto bind_receiver(py::module& m, const char* name)
{
    return bind_block<Block>(m, name).def("frames_dropped", &Block::frames_dropped);
}

} // namespace

PYBIND11_MODULE(_native, m)
{
    py::module::import("gnuradio.gr"); // registers the blocks' base classes

    bind_settings(m);
    bind_estimation(m);
    bind_packets(m);
    bind_signal_quality(m);
    bind_block<pilot_inserter, gr::sync_block>(m, "pilot_inserter");
    bind_block<phase_shift_mapper, gr::sync_block>(m, "phase_shift_mapper");
    bind_block<ue_transmitter, gr::sync_block>(m, "ue_transmitter");
    bind_receiver<cir_separator>(m, "cir_separator");
    bind_receiver<csi_estimator>(m, "csi_estimator").def("warnings", &csi_estimator::warnings);
    bind_receiver<radar_processor>(m, "radar_processor")
        .def("warnings", &radar_processor::warnings)
        .def("_set_settings", &radar_processor::set_settings);
    bind_block<result_store, gr::sync_block>(m, "result_store").def("take", take);

    py::class_<phy::frame_restorer>(m, "frame_restorer")
        .def(py::init<const waveform&>())
        .def("restore", restore);
    py::class_<phy::frame_placer>(m, "frame_placer")
        .def(py::init<const waveform&, int, float>())
        .def("place", place);
    m.attr("vector_bytes") = math::simd::vector_bytes;
    py::class_<bytes>(m, "bytes", py::buffer_protocol()).def_buffer([](bytes& own) {
        return py::buffer_info(own.values.data(), static_cast<py::ssize_t>(own.values.size()));
    });
    py::class_<publisher>(m, "publisher")
        .def(py::init<const std::string&>())
        .def("publish", &publisher::publish, py::call_guard<py::gil_scoped_release>());
    const py::enum_<phy::data_use> data_use(m, "data_use");
    using column = std::vector<double>;
    py::class_<phy::detections>(m, "detections")
        .def(py::init<bool, bool, column, column, column, phy::data_use>());
    py::class_<phy::neighbour_path>(m, "neighbour_path")
        .def(py::init<int, double, double, double>());
    py::class_<detection_reporter>(m, "detection_reporter")
        .def(py::init<const waveform&, const std::vector<assignment>&>())
        .def("follow", &detection_reporter::follow)
        .def("bistatic", &detection_reporter::bistatic)
        .def("warnings", &detection_reporter::warnings)
        .def("message", &detection_reporter::message);
    m.def(
        "items_unread",
        [](gr::block& block) {
            auto* const reader = block.detail()->output(0)->reader(0);
            const gr::thread::scoped_lock lock(*reader->mutex());
            return reader->items_available();
        },
        "From its own thread: how many items wait in the first output of a block with one reader.");
    m.def(
        "input_capacity",
        [](gr::block& block) { return block.detail()->input(0)->max_possible_items_available(); },
        "From its own thread: how many items the buffer on a block's first input holds.");
    m.def(
        "finish",
        [](gr::block& block, const pmt::pmt_t& done) { block.system_handler(done); },
        "From its own thread: ends a block without streams that has taken over its port `system`.");
    m.def(
        "post_upstream",
        [](gr::block& block, const std::string& port, const pmt::pmt_t& message) {
            const auto source = block.detail()->input(0)->buffer()->link();
            const bool has_port = source->has_msg_port(pmt::intern(port));
            if (has_port) {
                source->_post(pmt::intern(port), message);
            }
            return has_port;
        },
        "From its own thread: tells the block on a block's first input, if that has such a port.");
    m.def(
        "owners",
        [](gr::basic_block& block) { return block.weak_from_this().use_count(); },
        "How many hold this block: its Python wrapper, and any flowgraph that it is part of.");
}
