// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "matrix.h"

#include <gnuradio/gr_complex.h>

#include <cstdint>

struct fftwf_plan_s;
struct fftw_plan_s;

/*!
 * FFTW's transforms, unscaled, in the forms that gr::fft lacks. They share its lock and its file of
 * wisdom. Each shape is planned once in a process.
 */
namespace gr::aps_isac::math {

enum class direction : std::uint8_t { forward, backward };

//! Of one vector, from any memory, which it leaves alone.
class row_fft
{
public:
    row_fft(int size, direction sign);

    //! \p out must start on a cache line, and lie apart from \p in.
    void operator()(gr_complex* out, const gr_complex* in);

private:
    fftwf_plan_s* d_plan;
    aligned<gr_complex> d_copy; //!< of an input that FFTW cannot take where it lies
};

//! Between samples and tones with the same power, row by row. The output may be the input.
class unitary_fft
{
public:
    explicit unitary_fft(int size);

    void forward(rows_at<gr_complex> out, rows_at<const gr_complex> in, int rows = 1);
    void backward(rows_at<gr_complex> out, rows_at<const gr_complex> in, int rows = 1);

private:
    void apply(row_fft& each, rows_at<gr_complex> out, rows_at<const gr_complex> in, int rows);

    row_fft d_forward;
    row_fft d_backward;
    aligned<gr_complex> d_unscaled;
};

//! Forward and in place, of the first \p columns of a matrix, which must outlive it.
class column_fft
{
public:
    column_fft(matrix<gr_complex>& cells, int columns);

    void operator()() const;

private:
    fftwf_plan_s* d_plan;
    gr_complex* d_cells;
};

//! In double precision. Any thread may use it. The output must lie apart from the input.
class precise_fft
{
public:
    explicit precise_fft(int size);

    int size() const { return d_size; }
    void forward(gr_complexd* out, const gr_complexd* in) const;
    void backward(gr_complexd* out, const gr_complexd* in) const;

private:
    int d_size;
    fftw_plan_s* d_forward;
    fftw_plan_s* d_backward;
};

} // namespace gr::aps_isac::math
