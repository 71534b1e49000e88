// SPDX-License-Identifier: GPL-3.0-or-later
#include "parts.h"

#include "common/checks.h"
#include "math/simd.h"
#include "phy/uplink/estimator.h"
#include "runtime/frame_store.h"
#include "runtime/message_publisher.h"
#include "runtime/messages.h"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::aps_isac;

namespace {

using unlocked = py::call_guard<py::gil_scoped_release>;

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

py::tuple take(frame_store& store, double seconds)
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
    const auto given = delay_axis.request();
    const auto* in = matrix_in<gr_complex>(given, axis.rows(), axis.columns());
    for (int symbol = 0; symbol < axis.rows(); ++symbol, in += axis.columns()) {
        std::copy_n(in, axis.columns(), axis[symbol]);
    }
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

} // namespace

void bind_parts(py::module& m)
{
    bind_estimation(m);
    m.attr("vector_bytes") = math::simd::vector_bytes;
    py::class_<bytes>(m, "bytes", py::buffer_protocol()).def_buffer([](bytes& own) {
        return py::buffer_info(own.values.data(), static_cast<py::ssize_t>(own.values.size()));
    });
    py::class_<frame_store,
               gr::sync_block,
               gr::block,
               gr::basic_block,
               std::shared_ptr<frame_store>>(m, "frame_store")
        .def(py::init([](int item_bytes, int frame_items, const std::vector<std::string>& keys) {
            return gnuradio::make_block_sptr<frame_store>(item_bytes, frame_items, keys);
        }))
        .def("take", take);
    py::class_<publisher>(m, "publisher")
        .def(py::init<const std::string&>())
        .def("publish", &publisher::publish, unlocked());
    py::class_<detection_reporter>(m, "detection_reporter")
        .def(py::init<const waveform&, const std::string&>())
        .def("message",
             [](detection_reporter& own,
                std::int64_t frame,
                bool valid,
                bool clipped,
                std::vector<double> range_m,
                std::vector<double> velocity_mps,
                std::vector<double> snr_db) {
                 return own.message(frame,
                                    { valid,
                                      clipped,
                                      std::move(range_m),
                                      std::move(velocity_mps),
                                      std::move(snr_db) });
             });
    m.def(
        "owners",
        [](gr::basic_block& block) { return block.weak_from_this().use_count(); },
        "How many hold this block: its Python wrapper, and any flowgraph that it is part of.");
}
