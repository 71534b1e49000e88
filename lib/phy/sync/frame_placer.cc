// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_placer.h"

#include "common/checks.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

frame_placer::frame_placer(const waveform& w, int rolloff, float limit)
    : d_size(w.checked().subcarriers),
      d_period(w.subcarriers + w.cp),
      d_symbols(w.symbols),
      d_limit(limit),
      d_falling(within("rolloff", rolloff, 0, w.cp)),
      d_delay(d_size),
      d_turns(d_period),
      d_tones(d_size),
      d_body(d_size),
      d_last_body(d_size),
      d_powers(d_period),
      d_backward(d_size, direction::backward)
{
    for (int n = 0; n < rolloff; ++n) {
        d_falling[n] = static_cast<float>((1 + std::cos(GR_M_PI * (n + 1) / (rolloff + 1))) / 2);
    }
}

void frame_placer::place(gr_complex* out,
                         const gr_complex* grid,
                         const gr_complex* before,
                         frame_offsets by)
{
    // Those phasors count from the middle of the band, which for an even N lies half a tone under
    // DC.
    const double under_dc = d_size % 2 == 0 ? 0.5 : 0;
    const auto to_dc =
        std::polar(1 / std::sqrt(d_size), 2 * GR_M_PI * under_dc * by.delay / d_size);
    phasors(d_delay.data(), -by.delay / d_size, d_size);
    scale(d_delay.data(), d_delay.data(), gr_complex(to_dc), d_size);
    phasors(d_turns.data(), by.frequency, d_period);
    auto turn = std::polar(1.0, 2 * GR_M_PI * (by.phase + by.frequency * (d_period - 1) / 2));
    const auto leap = std::polar(1.0, 2 * GR_M_PI * by.frequency * d_period);
    const int cp = d_period - d_size;

    make_body(before);
    for (int m = 0; m < d_symbols; ++m, grid += d_size, out += d_period, turn *= leap) {
        std::swap(d_body, d_last_body);
        make_body(grid);
        std::copy_n(d_body.data() + d_size - cp, cp, out);
        std::copy_n(d_body.data(), d_size, out + cp);
        for (std::size_t n = 0; n < d_falling.size(); ++n) {
            out[n] += d_falling[n] * (d_last_body[n] - out[n]);
        }
        if (by.frequency != 0 || by.phase != 0) {
            multiply(out, out, d_turns.data(), d_period);
            scale(out, out, gr_complex(turn), d_period);
        }
        cut_off(out);
    }
}

void frame_placer::make_body(const gr_complex* centred)
{
    const int below = d_size / 2;
    const int above = d_size - below;
    multiply(d_tones.data(), centred + below, d_delay.data() + below, above);
    multiply(d_tones.data() + above, centred, d_delay.data(), below);
    d_backward(d_body.data(), d_tones.data());
}

void frame_placer::cut_off(gr_complex* symbol)
{
    if (std::isinf(d_limit)) {
        return;
    }
    powers(d_powers.data(), symbol, d_period);
    if (const auto [least, most] = extremes(d_powers.data(), d_period); most > d_limit * d_limit) {
        for (int n = 0; n < d_period; ++n) {
            symbol[n] *= d_limit / std::max(d_limit, std::sqrt(d_powers[n]));
        }
    }
}

} // namespace gr::aps_isac::phy
