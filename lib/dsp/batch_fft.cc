// SPDX-License-Identifier: GPL-3.0-or-later
#include "batch_fft.h"

#include <gnuradio/fft/fft.h>
#include <fftw3.h>

#include <algorithm>
#include <mutex>

namespace gr::aps_isac::dsp {

namespace {

//! Timing the algorithms for more would take many seconds.
constexpr std::size_t most_measured = 1U << 18U;

//! gr::fft reads its file of wisdom before it plans, and afterwards writes all that FFTW knows.
void exchange_wisdom() { const fft::fft_complex_fwd smallest(1); }

void destroy(fftwf_plan plan)
{
    const std::lock_guard lock(fft::planner::mutex());
    fftwf_destroy_plan(plan);
}

} // namespace

batch_fft::batch_fft(grid<gr_complex>& in, grid<gr_complex>& out, direction sign, along axis)
    : d_plan(nullptr, destroy), d_in(in), d_out(out)
{
    static std::once_flag first;
    std::call_once(first, exchange_wisdom);
    fftwf_iodim each{ in.columns(), 1, 1 };
    fftwf_iodim many{ in.rows(), in.columns(), in.columns() };
    if (axis == along::columns) {
        std::swap(each, many);
    }
    const auto plan = [&](unsigned effort) {
        const std::lock_guard lock(fft::planner::mutex());
        return fftwf_plan_guru_dft(1,
                                   &each,
                                   1,
                                   &many,
                                   reinterpret_cast<fftwf_complex*>(in[0]),
                                   reinterpret_cast<fftwf_complex*>(out[0]),
                                   sign == direction::forward ? FFTW_FORWARD : FFTW_BACKWARD,
                                   effort);
    };
    const bool is_usual = in.cells().size() <= most_measured && (each.n & (each.n - 1)) == 0;
    d_plan.reset(plan(is_usual ? FFTW_MEASURE | FFTW_WISDOM_ONLY : FFTW_ESTIMATE));
    if (!d_plan) {
        d_plan.reset(plan(FFTW_MEASURE));
        exchange_wisdom();
    }
    in.clear();
    out.clear();
}

void batch_fft::execute() const { fftwf_execute(d_plan.get()); }

void batch_fft::execute(const gr_complex* in) const
{
    auto* parts = const_cast<float*>(reinterpret_cast<const float*>(in)); // it only reads them
    if (fftwf_alignment_of(parts) != 0) {
        std::copy_n(in, d_in.cells().size(), d_in[0]);
        parts = reinterpret_cast<float*>(d_in[0]);
    }
    fftwf_execute_dft(d_plan.get(),
                      reinterpret_cast<fftwf_complex*>(parts),
                      reinterpret_cast<fftwf_complex*>(d_out[0]));
}

} // namespace gr::aps_isac::dsp
