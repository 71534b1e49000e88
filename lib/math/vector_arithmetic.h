// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

#include <array>

//! Loops along vectors: VOLK's where it has one that is as fast. An output may be an input.
namespace gr::aps_isac::math {

//! The sum of conj(a) b.
gr_complex inner(const gr_complex* a, const gr_complex* b, int size);
gr_complexd inner(const gr_complexd* a, const gr_complexd* b, int size);

//! The same with three others at once, which takes little longer.
std::array<gr_complex, 3>
inner(const gr_complex* a, const std::array<const gr_complex*, 3>& b, int size);
std::array<gr_complexd, 3>
inner(const gr_complexd* a, const std::array<const gr_complexd*, 3>& b, int size);

//! The sum of |a|^2.
float energy(const gr_complex* a, int size);

//! out = a b
void multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, int size);
void multiply(gr_complexd* out, const gr_complexd* a, const gr_complexd* b, int size);

//! out = a conj(b)
void multiply_conjugate(gr_complex* out, const gr_complex* a, const gr_complex* b, int size);
void multiply_conjugate(gr_complexd* out, const gr_complexd* a, const gr_complexd* b, int size);

//! out += gain a b
void add_products(
    gr_complex* out, gr_complex gain, const gr_complex* a, const gr_complex* b, int size);

//! out = a b + c
void multiply_add(
    gr_complex* out, const gr_complex* a, const gr_complex* b, const gr_complex* c, int size);

//! out = a + gain b
void add(gr_complex* out, const gr_complex* a, gr_complex gain, const gr_complex* b, int size);
void add(gr_complexd* out, const gr_complexd* a, gr_complexd gain, const gr_complexd* b, int size);

//! out = gain in
void scale(gr_complex* out, const gr_complex* in, gr_complex gain, int size);

//! out = conj(in)
void conjugate(gr_complex* out, const gr_complex* in, int size);

//! out = gain weights in
void weigh(gr_complex* out, const gr_complex* in, const float* weights, float gain, int size);

//! out = |in|^2
void powers(float* out, const gr_complex* in, int size);

//! out += |in|^2
void add_powers(float* out, const gr_complex* in, int size);
void add_powers(double* out, const gr_complexd* in, int size);

//! out[i] = exp(j 2 pi turns (i - (size - 1) / 2))
void phasors(gr_complex* out, double turns, int size);

} // namespace gr::aps_isac::math
