// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_restorer.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

frame_restorer::frame_restorer(const waveform& w)
    : d_size(w.checked().subcarriers),
      d_period(w.subcarriers + w.cp),
      d_symbols(w.symbols),
      d_turns(d_period, 1),
      d_advance(d_size),
      d_turned(d_period),
      d_tones(d_size),
      d_forward(d_size, direction::forward),
      d_backward(d_size, direction::backward)
{
}

void frame_restorer::prepare(frame_offsets by)
{
    if (by.frequency != d_prepared.frequency) {
        phasors(d_turns.data(), -by.frequency, d_period);
    }
    for (int bin = 0; bin < d_size && by.delay != d_prepared.delay; ++bin) {
        const int k = bin < (d_size + 1) / 2 ? bin : bin - d_size;
        d_advance[bin] = std::polar(1.0 / d_size, 2 * GR_M_PI * k * by.delay / d_size);
    }
    d_prepared = by;
}

float frame_restorer::restore(gr_complex* out, const gr_complex* in, frame_offsets by, float gain)
{
    prepare(by);
    const auto [low, high] = extremes(reinterpret_cast<const float*>(in), 2 * size());
    const int cp = d_period - d_size;
    const double middle = by.phase + by.frequency * (d_period - 1) / 2;
    auto turn = std::polar<double>(gain, -2 * GR_M_PI * middle);
    const auto leap = std::polar(1.0, -2 * GR_M_PI * by.frequency * d_period);
    const bool is_whole = by.delay == std::round(by.delay);
    const auto shift = static_cast<int>((std::lround(by.delay) % d_size + d_size) % d_size);
    for (int m = 0; m < d_symbols; ++m, in += d_period, out += d_period, turn *= leap) {
        const gr_complex* symbol = in;
        if (by.frequency != 0) {
            multiply(d_turned.data(), in, d_turns.data(), d_period);
            symbol = d_turned.data();
        }
        if (by.delay == 0) {
            scale(out, symbol, gr_complex(turn), d_period);
            continue;
        }
        const gr_complex* body = symbol + cp;
        if (is_whole) {
            scale(out + cp, body + shift, gr_complex(turn), d_size - shift);
            scale(out + d_period - shift, body, gr_complex(turn), shift);
        } else {
            d_forward(d_tones.data(), body);
            multiply(d_tones.data(), d_tones.data(), d_advance.data(), d_size);
            d_backward(d_turned.data(), d_tones.data());
            scale(out + cp, d_turned.data(), gr_complex(turn), d_size);
        }
        std::copy_n(out + d_size, cp, out);
    }
    return std::max(high, -low);
}

} // namespace gr::aps_isac::phy
