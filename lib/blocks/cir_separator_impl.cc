// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
#include "phy/uplink/separator.h"
#include "runtime/port_signature.h"
#include "runtime/symbol_receiver.h"
#include <gnuradio/aps_isac/cir_separator.h>

#include <algorithm>

namespace gr::aps_isac {

namespace {

int longest_window(const std::vector<assignment>& ues)
{
    int longest = 1;
    for (const auto& ue : ues) {
        longest = std::max(longest, ue.taps);
    }
    return longest;
}

class cir_separator_impl : public cir_separator, public symbol_receiver
{
public:
    cir_separator_impl(const waveform& w,
                       const std::vector<assignment>& ues,
                       separator_output output,
                       int width)
        : gr::block("cir_separator", vector_port<gr_complex>(1), vector_port<gr_complex>(width)),
          symbol_receiver(w, ues),
          d_rows(output == separator_output::delay ? 1 : static_cast<int>(ues.size())),
          d_output(output),
          d_width(width),
          d_windows(w, ues),
          d_separator(w,
                      d_windows,
                      output == separator_output::frame ? w.symbols : 1,
                      output != separator_output::delay)
    {
    }

    std::int64_t frames_dropped() const override { return counter().dropped(); }

private:
    void reassign(const std::vector<assignment>& ues, std::int64_t frame) override
    {
        warn_of_conflicts(d_windows.assign(ues), frame);
        if (d_output == separator_output::cir && longest_window(ues) > d_width) {
            d_logger->warn("from frame {:d}, a CIR is cut to max_taps = {:d}", frame, d_width);
        }
    }

    int take_symbol(const gr_complex* body, int symbol, std::int64_t /*frame*/) override
    {
        return d_separator.load(body, symbol) ? d_rows : 0;
    }

    void write_rows(int /*port*/, int first, int count, void* out) override
    {
        auto* row = static_cast<gr_complex*>(out);
        if (d_output == separator_output::cir) {
            d_windows.write_cirs(row, d_separator.values(), first, count, d_width);
            return;
        }
        for (int ue = first; ue < first + count; ++ue, row += d_width) {
            if (d_output == separator_output::delay) {
                d_separator.write_delay_axis(row);
            } else {
                d_windows.write_cfr(row, d_separator.values(), ue);
            }
        }
    }

    int d_rows;
    separator_output d_output;
    int d_width;
    phy::window_cutter d_windows;
    phy::separator d_separator;
};

} // namespace

cir_separator::sptr cir_separator::make(const waveform& w,
                                        const std::vector<assignment>& ues,
                                        separator_output output,
                                        int max_taps)
{
    require(output <= separator_output::delay, "output must be cir, cfr, frame or delay");
    const int taps =
        within("max_taps", max_taps == 0 ? longest_window(ues) : max_taps, 1, w.checked().cp);
    const int tones = output == separator_output::delay ? w.subcarriers : w.active_count();
    const int width = output == separator_output::cir ? taps : tones;
    return gnuradio::make_block_sptr<cir_separator_impl>(w, ues, output, width);
}

} // namespace gr::aps_isac
