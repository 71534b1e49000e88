// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
#include "common/worker_team.h"
#include "phy/uplink/array/array_estimator.h"
#include "phy/uplink/separator.h"
#include "runtime/link/data_receiver.h"
#include "runtime/messages/message_publisher.h"
#include "runtime/messages/messages.h"
#include "runtime/port_signature.h"
#include "runtime/symbol_receiver.h"

#include <gnuradio/aps_isac/csi_estimator.h>

#include <algorithm>
#include <deque>

namespace gr::aps_isac {

namespace {

constexpr std::size_t most_waiting = 1U << 16U;
const pmt::pmt_t quality_port = pmt::intern("quality");
const pmt::pmt_t kept_key = pmt::intern("kept");

class csi_estimator_impl : public csi_estimator, public symbol_receiver
{
public:
    csi_estimator_impl(const waveform& w,
                       const std::vector<assignment>& ues,
                       const estimator_settings& settings,
                       int antennas,
                       bool takes_delay)
        : gr::block("csi_estimator",
                    takes_delay ? vector_port<gr_complex>(w.subcarriers) : antenna_ports(antennas),
                    io_signature::make(1, antennas, w.active_count() * int{ sizeof(gr_complex) })),
          symbol_receiver(w, ues, takes_delay),
          d_estimator(w, ues, settings),
          d_waveform(w),
          d_team(antennas),
          d_all(w.pilot_count(), 1),
          d_names(pmt::make_vector(ues.size(), pmt::PMT_NIL))
    {
        if (takes_delay) {
            require(antennas == 1, "several antennas need samples, and not a delay axis");
            message_port_register_in(quality_port);
            set_msg_handler(quality_port, [this](const pmt::pmt_t& m) { remember(m); });
        } else {
            const waveform pilots = w.pilots_alone();
            for (int lane = 0; lane < d_team.lanes(); ++lane) {
                d_separators.emplace_back(pilots, d_estimator[0].windows(), 1, false);
            }
            for (int a = 0; a < antennas; ++a) {
                d_cleaners.emplace_back(pilots, settings.remedies, nullptr, true);
            }
            take_frames(w, false, settings.remedies.alignment);
        }
        if (!settings.grants.empty()) {
            require(w.has_data() && !takes_delay, "grants need samples of a waveform with data");
            d_data = std::make_unique<data_receiver>(*this, w, ues, settings.grants, d_estimator);
            own_schedule().share_with(
                [this](std::int64_t frame, const pmt::pmt_t& m) { d_data->expect(frame, m); });
        }
        for (std::size_t u = 0; u < ues.size(); ++u) {
            pmt::vector_set(d_names, u, pmt::intern(ues[u].name));
        }
        message_port_register_out(pmt::intern("status"));
    }

    std::int64_t frames_dropped() const override { return counter().dropped(); }
    std::vector<std::string> warnings() const override { return signal_warnings(); }

private:
    void reassign(const std::vector<assignment>& ues, std::int64_t frame) override
    {
        if (const int conflicts = d_estimator.assign(ues);
            !d_separators.empty()) { // or that block warns
            warn_of_conflicts(conflicts, frame);
        }
        if (d_data) {
            d_data->assign(ues);
        }
    }

    int take_frame(const std::vector<phy::bodies>& antennas, std::int64_t frame) override
    {
        d_team.run(is_behind(), [&](int a) {
            phy::separator& separator = d_separators[a % d_team.lanes()];
            const phy::bodies pilots{ antennas[a].first,
                                      antennas[a].pitch * d_waveform.pilot_every };
            d_cleaners[a].take(pilots, [&](phy::bodies clean, const phy::mask& kept) {
                auto& axis = d_estimator[a].axis();
                for (int symbol = 0; symbol < axis.rows(); ++symbol) {
                    phy::prefetch(clean[std::min(symbol + 1, axis.rows() - 1)], axis.columns());
                    separator.load(clean[symbol], symbol);
                    separator.write_delay_axis(axis[symbol]);
                }
                return d_estimator[a].load(kept);
            });
        });
        d_estimator.estimate();
        if (d_data) {
            d_data->take(antennas, frame, d_cleaners);
        }
        return finish(frame, d_cleaners[d_estimator.first_live()].found());
    }

    int take_symbol(const gr_complex* delays, int symbol, std::int64_t frame) override
    {
        auto& axis = d_estimator[0].axis();
        if (d_waveform.is_pilot(symbol)) {
            std::copy_n(delays, axis.columns(), axis[symbol / d_waveform.pilot_every]);
        }
        if (symbol + 1 < d_waveform.symbols) {
            return 0;
        }
        const auto [found, kept] = cleaning_of(frame);
        d_estimator[0].load(kept);
        d_estimator.estimate();
        return finish(frame, found);
    }

    int finish(std::int64_t frame, phy::quality found)
    {
        warn_of_signal(d_estimator.conclude(frame));
        found.noise_db = phy::decibels(d_estimator[d_estimator.first_live()].noise());
        d_publisher.hold(status_message(frame,
                                        d_names,
                                        d_estimator.statuses(),
                                        d_estimator.arrivals(),
                                        completed(found, frame),
                                        d_data ? d_data->entries() : pmt::make_dict()));
        return d_estimator[0].responses().rows();
    }

    void remember(const pmt::pmt_t& message)
    {
        if (pmt::is_dict(message) && d_cleaned.size() < most_waiting) {
            d_cleaned.push_back(message);
        }
    }

    //! The Python separator cleans a frame itself, and says so before it gives the frame's rows.
    std::pair<phy::quality, phy::mask> cleaning_of(std::int64_t frame)
    {
        while (const pmt::pmt_t message = delete_head_nowait(quality_port)) {
            remember(message);
        }
        const auto field = [&](const pmt::pmt_t& key) {
            return pmt::dict_ref(d_cleaned.front(), key, pmt::PMT_NIL);
        };
        try {
            for (; !d_cleaned.empty() && frame_number(field(frame_key())) <= frame;
                 d_cleaned.pop_front()) {
                const auto flags = pmt::u8vector_elements(field(kept_key));
                const phy::mask kept(flags.begin(), flags.end());
                const int left_out = static_cast<int>(std::count(flags.begin(), flags.end(), 0));
                const int count = phy::count_of(kept);
                require(count > 0 && count + left_out == static_cast<int>(d_all.size()),
                        "wrong symbols");
                d_told = read_quality(d_cleaned.front());
                if (frame_number(field(frame_key())) == frame) {
                    return { d_told, kept };
                }
            }
        } catch (const std::exception&) {
            d_logger->warn("ignored a message on 'quality', which is for bs_receiver's own use");
            d_cleaned.pop_front();
        }
        return { d_told, d_all };
    }

    void end_work() override
    {
        if (d_data) {
            d_data->release();
        }
        d_publisher.release(*this);
    }

    void write_rows(int port, int first, int count, void* out) override
    {
        d_estimator[port].responses().copy_rows(static_cast<gr_complex*>(out), first, count);
    }

    publisher d_publisher{ "status" };
    phy::array_estimator d_estimator;
    waveform d_waveform;
    worker_team d_team;
    std::unique_ptr<data_receiver> d_data;
    std::deque<phy::separator> d_separators; //!< [lane], unless a block before it has one
    std::deque<phy::cleaner> d_cleaners;
    std::deque<pmt::pmt_t> d_cleaned; //!< what a separator before it has said of frames to come
    phy::quality d_told;
    phy::mask d_all;
    pmt::pmt_t d_names;
};

} // namespace

csi_estimator::sptr csi_estimator::make(const waveform& w,
                                        const std::vector<assignment>& ues,
                                        const estimator_settings& settings,
                                        estimator_input input)
{
    require(input <= estimator_input::samples, "input must be delay or samples");
    return gnuradio::make_block_sptr<csi_estimator_impl>(w.checked(),
                                                         ues,
                                                         settings,
                                                         phy::checked_count(settings.antennas),
                                                         input == estimator_input::delay);
}

} // namespace gr::aps_isac
