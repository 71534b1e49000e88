// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
#include "phy/radar/radar_chain.h"
#include "runtime/link/sent_inbox.h"
#include "runtime/messages/message_publisher.h"
#include "runtime/messages/messages.h"
#include "runtime/port_signature.h"
#include "runtime/symbol_receiver.h"
#include <gnuradio/aps_isac/radar_processor.h>

#include <algorithm>
#include <tuple>
#include <utility>

namespace gr::aps_isac {

namespace {

std::vector<assignment> own_first(const assignment& ue, std::vector<assignment> senders)
{
    senders.insert(senders.begin(), ue);
    return senders;
}

class radar_processor_impl : public radar_processor, public symbol_receiver
{
public:
    radar_processor_impl(const waveform& w,
                         const assignment& ue,
                         const map_settings& map,
                         const detector_settings& detector,
                         const interference_settings& interference,
                         const cleaning& remedies,
                         const antenna_array& antennas,
                         const std::vector<assignment>& senders)
        : gr::block("radar_processor",
                    antenna_ports(phy::checked_count(antennas)),
                    vector_port<float>(phy::range_bins(w, map), true)),
          symbol_receiver(w, own_first(ue, senders)),
          d_waveform(w),
          d_remedies(remedies),
          d_antennas(antennas),
          d_paddings(map.range_padding, map.velocity_padding),
          d_first_ue(ue),
          d_ue(ue),
          d_make_chain(maker(map, detector, interference)),
          d_chain(d_make_chain(ue)),
          d_reporter(w, own_first(ue, senders))
    {
        take_frames(w, true, remedies.alignment);
        message_port_register_out(pmt::intern("detections"));
        message_port_register_out(pmt::intern("bistatic"));
        if (w.has_data()) {
            d_inbox = std::make_unique<sent_inbox>(*this, d_logger, w, ue.name);
        }
    }

    std::int64_t frames_dropped() const override { return counter().dropped(); }
    std::vector<std::string> warnings() const override { return signal_warnings(); }

    void set_settings(const map_settings& map,
                      const detector_settings& detector,
                      const interference_settings& interference) override
    {
        require(std::pair(map.range_padding, map.velocity_padding) == d_paddings,
                "a radar's paddings cannot change");
        auto make = maker(map, detector, interference);
        make(d_first_ue); // so that it throws here, and not in the block's thread
        const std::lock_guard held(d_next_lock);
        d_next = std::move(make);
    }

private:
    using chain_maker = std::function<std::unique_ptr<phy::radar_chain>(const assignment&)>;

    chain_maker maker(const map_settings& map,
                      const detector_settings& detector,
                      const interference_settings& interference) const
    {
        return [this, map, detector, interference](const assignment& own) {
            return std::make_unique<phy::radar_chain>(
                d_waveform, own, map, detector, interference, d_remedies, d_antennas);
        };
    }

    chain_maker take_next()
    {
        const std::lock_guard held(d_next_lock);
        return std::exchange(d_next, nullptr);
    }

    void reassign(const std::vector<assignment>& ues, std::int64_t /*frame*/) override
    {
        d_reporter.follow(ues);
        const auto pilot = [](const assignment& ue) {
            return std::tuple(ue.shift, ue.taps > 0, ue.slot);
        };
        if (pilot(ues[0]) != pilot(d_ue)) {
            d_ue = ues[0];
            d_chain = d_make_chain(d_ue);
        }
    }

    int take_frame(const std::vector<phy::bodies>& antennas, std::int64_t frame) override
    {
        if (auto next = take_next()) {
            d_make_chain = std::move(next);
            d_chain = d_make_chain(d_ue);
        }
        const auto sent = d_inbox ? d_inbox->take(frame) : std::nullopt;
        d_chain->take(antennas, sent ? &*sent : nullptr, is_behind());
        warn_of_signal(d_chain->warnings(frame));
        warn_of_signal(d_reporter.warnings(frame, d_chain->found()));
        if (const auto paths = d_reporter.bistatic(frame, d_chain->found().neighbours)) {
            d_bistatic.hold(*paths);
        }
        d_publisher.hold(d_reporter.message(
            frame, d_chain->found(), completed(d_chain->signal_quality(), frame)));
        return d_chain->power().rows();
    }

    void end_work() override
    {
        d_bistatic.release(*this);
        d_publisher.release(*this);
    }

    void write_rows(int /*port*/, int first, int count, void* out) override
    {
        d_chain->power().copy_rows(static_cast<float*>(out), first, count);
    }

    publisher d_publisher{ "detections" };
    publisher d_bistatic{ "bistatic" };
    const waveform d_waveform;
    const cleaning d_remedies;
    const antenna_array d_antennas;
    const std::pair<int, int> d_paddings;
    const assignment d_first_ue;
    assignment d_ue;
    std::mutex d_next_lock;
    chain_maker d_next;
    chain_maker d_make_chain;
    std::unique_ptr<phy::radar_chain> d_chain;
    detection_reporter d_reporter;
    std::unique_ptr<sent_inbox> d_inbox;
};

} // namespace

radar_processor::sptr radar_processor::make(const waveform& w,
                                            const assignment& ue,
                                            const map_settings& map,
                                            const detector_settings& detector,
                                            const interference_settings& interference,
                                            const cleaning& remedies,
                                            const antenna_array& antennas,
                                            const std::vector<assignment>& senders)
{
    return gnuradio::make_block_sptr<radar_processor_impl>(
        w.checked(), ue, map, detector, interference, remedies, antennas, senders);
}

} // namespace gr::aps_isac
