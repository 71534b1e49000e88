// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"

#include "vector_arithmetic.h"

#include <gnuradio/fft/fft.h>

#include <fftw3.h>

#include <algorithm>
#include <array>
#include <map>
#include <mutex>

namespace gr::aps_isac::math {

namespace {

//! Timing the algorithms for more would take many seconds.
constexpr std::size_t most_measured = 1U << 18U;

//! gr::fft reads its file of wisdom before it plans, and afterwards writes all that FFTW knows.
void exchange_wisdom() { const fft::fft_complex_fwd smallest(1); }

int sign_of(direction sign) { return sign == direction::forward ? FFTW_FORWARD : FFTW_BACKWARD; }

//! Plans last as long as the process, since blocks' threads may outlive its static objects.
template <typename Make>
auto planned_once(const std::array<int, 4>& shape, Make make)
{
    static auto& lock = *new std::mutex;
    static auto& plans = *new std::map<std::array<int, 4>, decltype(make())>;
    const std::lock_guard held(lock);
    auto& plan = plans[shape];
    if (plan == nullptr) {
        plan = make();
    }
    return plan;
}

//! In place along columns if there is a \p pitch, and otherwise from one row to another.
fftwf_plan single_plan(int size, int count, int pitch, direction sign)
{
    return planned_once({ size, count, pitch, sign_of(sign) }, [=] {
        static std::once_flag first;
        std::call_once(first, exchange_wisdom);
        const int step = std::max(pitch, 1);
        aligned<gr_complex> in(static_cast<std::size_t>(size) * step);
        aligned<gr_complex> out(pitch > 0 ? 0 : size);
        const auto plan = [&](unsigned effort) {
            const fftwf_iodim each{ size, step, step };
            const fftwf_iodim many{ count, 1, 1 };
            auto* from = reinterpret_cast<fftwf_complex*>(in.data());
            auto* to = pitch > 0 ? from : reinterpret_cast<fftwf_complex*>(out.data());
            const std::lock_guard lock(fft::planner::mutex());
            return fftwf_plan_guru_dft(1, &each, 1, &many, from, to, sign_of(sign), effort);
        };
        const bool is_usual =
            pitch == 0 || (in.size() <= most_measured && (size & (size - 1)) == 0);
        fftwf_plan found = plan(is_usual ? FFTW_MEASURE | FFTW_WISDOM_ONLY : FFTW_ESTIMATE);
        if (found == nullptr) {
            found = plan(FFTW_MEASURE);
            exchange_wisdom();
        }
        return found;
    });
}

//! Estimated: timing gains little here, and gr::fft keeps no wisdom of this precision.
fftw_plan double_plan(int size, direction sign)
{
    return planned_once({ size, sign_of(sign) }, [=] {
        aligned<gr_complexd> values(2 * static_cast<std::size_t>(size));
        auto* in = reinterpret_cast<fftw_complex*>(values.data());
        const std::lock_guard lock(fft::planner::mutex());
        return fftw_plan_dft_1d(size, in, in + size, sign_of(sign), FFTW_ESTIMATE);
    });
}

// These plans only read their input.
void execute(fftwf_plan plan, gr_complex* out, const gr_complex* in)
{
    fftwf_execute_dft(plan,
                      reinterpret_cast<fftwf_complex*>(const_cast<gr_complex*>(in)),
                      reinterpret_cast<fftwf_complex*>(out));
}

void execute(fftw_plan plan, gr_complexd* out, const gr_complexd* in)
{
    fftw_execute_dft(plan,
                     reinterpret_cast<fftw_complex*>(const_cast<gr_complexd*>(in)),
                     reinterpret_cast<fftw_complex*>(out));
}

} // namespace

row_fft::row_fft(int size, direction sign) : d_plan(single_plan(size, 1, 0, sign)), d_copy(size) {}

void row_fft::operator()(gr_complex* out, const gr_complex* in)
{
    if (fftwf_alignment_of(const_cast<float*>(reinterpret_cast<const float*>(in))) != 0) {
        std::copy_n(in, d_copy.size(), d_copy.begin());
        in = d_copy.data();
    }
    execute(d_plan, out, in);
}

unitary_fft::unitary_fft(int size)
    : d_forward(size, direction::forward), d_backward(size, direction::backward), d_unscaled(size)
{
}

void unitary_fft::forward(rows_at<gr_complex> out, rows_at<const gr_complex> in, int rows)
{
    apply(d_forward, out, in, rows);
}

void unitary_fft::backward(rows_at<gr_complex> out, rows_at<const gr_complex> in, int rows)
{
    apply(d_backward, out, in, rows);
}

void unitary_fft::apply(row_fft& each,
                        rows_at<gr_complex> out,
                        rows_at<const gr_complex> in,
                        int rows)
{
    const auto size = static_cast<int>(d_unscaled.size());
    const auto gain = static_cast<float>(1 / std::sqrt(size));
    for (int row = 0; row < rows; ++row) {
        each(d_unscaled.data(), in[row]);
        scale(out[row], d_unscaled.data(), gain, size);
    }
}

column_fft::column_fft(matrix<gr_complex>& cells, int columns)
    : d_plan(single_plan(cells.rows(), columns, cells.pitch(), direction::forward)),
      d_cells(cells[0])
{
}

void column_fft::operator()() const { execute(d_plan, d_cells, d_cells); }

precise_fft::precise_fft(int size)
    : d_size(size),
      d_forward(double_plan(size, direction::forward)),
      d_backward(double_plan(size, direction::backward))
{
}

void precise_fft::forward(gr_complexd* out, const gr_complexd* in) const
{
    execute(d_forward, out, in);
}

void precise_fft::backward(gr_complexd* out, const gr_complexd* in) const
{
    execute(d_backward, out, in);
}

} // namespace gr::aps_isac::math
