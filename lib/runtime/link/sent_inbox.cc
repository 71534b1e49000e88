// SPDX-License-Identifier: GPL-3.0-or-later
#include "sent_inbox.h"

#include "common/checks.h"
#include "runtime/frame_counter.h"
#include "runtime/messages/message_layout.h"

namespace gr::aps_isac {

namespace {

constexpr int most_samples = 1 << 25; //!< of the frames that are kept

const pmt::pmt_t sent_port = pmt::intern("sent");
const message_layout keys = { "frame", "ue", "subcarriers", "symbols" };

} // namespace

sent_inbox::sent_inbox(gr::basic_block& block, logger_ptr logger, waveform w, const std::string& ue)
    : d_block(block), d_logger(std::move(logger)), d_waveform(std::move(w)), d_ue(pmt::intern(ue))
{
    block.message_port_register_in(sent_port);
    block.set_msg_handler(sent_port, [this](const pmt::pmt_t& message) { receive(message); });
}

void sent_inbox::receive(const pmt::pmt_t& message)
{
    const auto field = [&](std::size_t place) {
        return pmt::dict_ref(message, keys.key(place), pmt::PMT_NIL);
    };
    const int size = d_waveform.subcarriers;
    try {
        phy::sent_data data{ pmt::s32vector_elements(field(2)), pmt::c32vector_elements(field(3)) };
        for (const int k : data.k) {
            within("k", k, -(size / 2), (size - 1) / 2);
        }
        require(field(1) == d_ue && data.symbols.size() == data.k.size() * d_waveform.data_count(),
                "");
        if (static_cast<int>(d_frames.size()) < most_samples / d_waveform.frame_samples()) {
            d_frames[frame_number(field(0))] = std::move(data);
        }
    } catch (const std::exception&) {
        d_logger->warn("ignored a message on 'sent': it is not from this UE's transmitter");
    }
}

std::optional<phy::sent_data> sent_inbox::take(std::int64_t frame)
{
    while (const pmt::pmt_t message = d_block.delete_head_nowait(sent_port)) {
        receive(message);
    }
    d_frames.erase(d_frames.begin(), d_frames.lower_bound(frame));
    auto own = d_frames.extract(frame);
    return own ? std::optional(std::move(own.mapped())) : std::nullopt;
}

} // namespace gr::aps_isac
