// SPDX-License-Identifier: GPL-3.0-or-later
// One UE wired to the base station: its impulse response must be 1 at delay 0, and 0 after.
#include <gnuradio/aps_isac/cir_separator.h>
#include <gnuradio/aps_isac/ue_transmitter.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/top_block.h>

#include <iostream>

int main()
{
    namespace isac = gr::aps_isac;
    isac::waveform w;
    w.subcarriers = 128;
    w.cp = 32;
    w.symbols = 4;
    w.sample_rate_hz = 7.68e6;
    w.carrier_hz = 24e9;
    constexpr int taps = 6;
    const isac::assignment car{ "car", 14, taps };

    const auto top = gr::make_top_block("loopback");
    const auto separator = isac::cir_separator::make(w, { car });
    const auto sink = gr::blocks::vector_sink_c::make(taps);
    top->connect(isac::ue_transmitter::make(w, car, 1), 0, separator, 0);
    top->connect(separator, 0, sink, 0);
    top->run();

    const auto cir = sink->data();
    float error = 0;
    for (std::size_t n = 0; n < cir.size(); ++n) {
        error += std::norm(cir[n] - gr_complex(n % taps == 0 ? 1 : 0));
    }
    std::cout << cir.size() << " taps, with a squared error of " << error << '\n';
    return cir.size() == 4UL * taps && error < 1e-8 ? 0 : 1;
}
