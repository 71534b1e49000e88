// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
#include "phy/uplink/estimator.h"
#include "phy/uplink/separator.h"
#include "runtime/message_publisher.h"
#include "runtime/messages.h"
#include "runtime/port_signature.h"
#include "runtime/symbol_receiver.h"

#include <gnuradio/aps_isac/csi_estimator.h>

#include <algorithm>

namespace gr::aps_isac {

namespace {

class csi_estimator_impl : public csi_estimator, public symbol_receiver
{
public:
    csi_estimator_impl(const waveform& w,
                       const std::vector<assignment>& ues,
                       const estimator_settings& settings,
                       bool takes_delay)
        : gr::block("csi_estimator",
                    vector_port<gr_complex>(takes_delay ? w.subcarriers : 1),
                    vector_port<gr_complex>(w.active_count())),
          symbol_receiver(w, ues, takes_delay),
          d_estimator(w, ues, settings),
          d_names(pmt::make_vector(ues.size(), pmt::PMT_NIL))
    {
        if (!takes_delay) {
            d_separator.emplace(w, d_estimator.windows(), 1, false);
        }
        for (std::size_t u = 0; u < ues.size(); ++u) {
            pmt::vector_set(d_names, u, pmt::intern(ues[u].name));
        }
        message_port_register_out(pmt::intern("status"));
    }

    std::int64_t frames_dropped() const override { return counter().dropped(); }

private:
    void reassign(const std::vector<assignment>& ues, std::int64_t frame) override
    {
        if (const int conflicts = d_estimator.assign(ues); d_separator) { // or that block warns
            warn_of_conflicts(conflicts, frame);
        }
    }

    int take_symbol(const gr_complex* body, int symbol, std::int64_t frame) override
    {
        auto& axis = d_estimator.axis();
        if (d_separator) {
            d_separator->load(body, symbol);
            d_separator->write_delay_axis(axis[symbol]);
        } else {
            std::copy_n(body, axis.columns(), axis[symbol]);
        }
        if (symbol + 1 < axis.rows()) {
            return 0;
        }
        d_estimator.estimate();
        d_publisher.hold(status_message(frame, d_names, d_estimator.statuses()));
        return d_estimator.responses().rows();
    }

    void end_work() override { d_publisher.release(*this); }

    void write_rows(int first, int count, void* out) override
    {
        d_estimator.responses().copy_rows(static_cast<gr_complex*>(out), first, count);
    }

    publisher d_publisher{ "status" };
    phy::estimator d_estimator;
    std::optional<phy::separator> d_separator;
    pmt::pmt_t d_names;
};

} // namespace

csi_estimator::sptr csi_estimator::make(const waveform& w,
                                        const std::vector<assignment>& ues,
                                        const estimator_settings& settings,
                                        estimator_input input)
{
    require(input <= estimator_input::samples, "input must be delay or samples");
    return gnuradio::make_block_sptr<csi_estimator_impl>(
        w.checked(), ues, settings, input == estimator_input::delay);
}

} // namespace gr::aps_isac
