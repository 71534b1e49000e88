// SPDX-License-Identifier: GPL-3.0-or-later
#include "mmse.h"

#include "math/simd.h"
#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy {

namespace {

constexpr float least_sinr = 1e-5F;

} // namespace

void mmse::prepare(int streams, int antennas, int cells)
{
    d_streams = streams;
    d_antennas = antennas;
    d_cells = cells;
    d_heard.make_room(antennas, cells);
    d_channels.make_room(streams * antennas, cells);
    d_inverse.make_room(streams * streams, cells);
    d_matched.make_room(streams, cells);
    d_estimates.make_room(streams, cells);
    d_work.make_room(1, cells);
}

void mmse::solve()
{
    gr_complex* conjugated = d_work[0];
    for (int s = 0; s < d_streams; ++s) {
        std::fill_n(d_matched[s], d_cells, 0);
        for (int t = 0; t <= s; ++t) {
            std::fill_n(entry(s, t), d_cells, s == t ? 1 : 0);
        }
        for (int a = 0; a < d_antennas; ++a) {
            conjugate(conjugated, channel(s, a), d_cells);
            add_products(d_matched[s], 1, conjugated, heard(a), d_cells);
            for (int t = 0; t <= s; ++t) {
                add_products(entry(s, t), 1, conjugated, channel(t, a), d_cells);
            }
        }
        for (int t = 0; t < s; ++t) {
            conjugate(entry(t, s), entry(s, t), d_cells);
        }
    }
    invert();
    for (int s = 0; s < d_streams; ++s) {
        multiply(d_estimates[s], entry(s, 0), d_matched[0], d_cells);
        for (int t = 1; t < d_streams; ++t) {
            add_products(d_estimates[s], 1, entry(s, t), d_matched[t], d_cells);
        }
    }
}

//! By Gauss and Jordan, in place. Every pivot is real, and 1 or more.
void mmse::invert()
{
    for (int p = 0; p < d_streams; ++p) {
        gr_complex* pivot = entry(p, p);
        simd::widest([pivot, cells = d_cells](auto /*bytes*/) {
            std::transform(pivot, pivot + cells, pivot, [](gr_complex each) {
                return gr_complex(1 / std::max(each.real(), 1.0F));
            });
        });
        for (int column = 0; column < d_streams; ++column) {
            if (column != p) {
                multiply(entry(p, column), entry(p, column), pivot, d_cells);
            }
        }
        for (int row = 0; row < d_streams; ++row) {
            if (row == p) {
                continue;
            }
            scale(d_work[0], entry(row, p), -1, d_cells);
            std::fill_n(entry(row, p), d_cells, 0);
            for (int column = 0; column < d_streams; ++column) {
                add_products(entry(row, column), 1, d_work[0], entry(p, column), d_cells);
            }
        }
    }
}

void mmse::write(gr_complex* heard, gr_complex* channel, int stream, int first, int count) const
{
    const gr_complex* errors = d_inverse[stream * d_streams + stream] + first;
    const gr_complex* estimates = d_estimates[stream] + first;
    for (int i = 0; i < count; ++i) {
        const float sinr = std::max(1 / std::max(errors[i].real(), 1e-12F) - 1, least_sinr);
        const float root = std::sqrt(sinr);
        channel[i] = root;
        heard[i] = estimates[i] * ((1 + sinr) / root); // which also undoes the estimate's shrinking
    }
}

} // namespace gr::aps_isac::phy
