// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

#include <utility>

//! Vector loops that VOLK lacks or runs slowly, and short names for some that it has. Matrices are
//! row-major.
namespace gr::aps_isac::dsp {

//! The sum of conj(a) b.
gr_complex inner(const gr_complex* a, const gr_complex* b, int size);

//! The sum of |a|^2.
float energy(const gr_complex* a, int size);

//! out += the sum over the rows of weights[row] matrix[row].
void add_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns);

//! The same, without what was in \p out.
void mix_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns);

//! The value that would be at \p rank, from 0, if these were sorted. To 5 digits; none negative.
float ranked(const float* values, int size, int rank);

//! out[row] = the sum of matrix[row] times \p weights.
void sum_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns);

//! out = gain weights in
void weigh(gr_complex* out, const gr_complex* in, const float* weights, float gain, int size);

//! out = |in|^2
void powers(float* out, const gr_complex* in, int size);

//! out = gain in; they may be the same.
void scale(gr_complex* out, const gr_complex* in, gr_complex gain, int size);

//! out[i] = exp(j 2 pi turns (i - (size - 1) / 2))
void phasors(gr_complex* out, double turns, int size);

//! The least and the greatest. NaN is passed over.
std::pair<float, float> extremes(const float* values, int size);

//! How many of \p values are \p low or less, or \p high or more.
int count_outside(const float* values, float low, float high, int size);

} // namespace gr::aps_isac::dsp
