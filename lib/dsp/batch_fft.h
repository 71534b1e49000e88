// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"
#include <gnuradio/gr_complex.h>

#include <cstdint>
#include <memory>

struct fftwf_plan_s;

namespace gr::aps_isac::dsp {

enum class direction : std::uint8_t { forward, backward };
enum class along : std::uint8_t { rows, columns };

/*!
 * \brief Transforms every row or column of a grid in one call, unscaled, which gr::fft cannot.
 *
 * It shares gr::fft's lock and its file of wisdom. The grids must have one shape, and outlive it.
 * Making it sets both to 0; running it leaves the input alone unless that is the output.
 */
class batch_fft
{
public:
    batch_fft(grid<gr_complex>& in,
              grid<gr_complex>& out,
              direction sign,
              along axis = along::rows);

    void execute() const;
    //! The same from other memory, which is first copied to the input grid if FFTW needs that.
    void execute(const gr_complex* in) const;

private:
    std::unique_ptr<fftwf_plan_s, void (*)(fftwf_plan_s*)> d_plan;
    grid<gr_complex>& d_in;
    grid<gr_complex>& d_out;
};

} // namespace gr::aps_isac::dsp
