// SPDX-License-Identifier: GPL-3.0-or-later
// The virtual USRP through UHD's own interface, with every call made while others stream.
#include "checks.h"
#include "virtual_usrp/scenario_interface.h"

#include <uhd/usrp/multi_usrp.hpp>

#include <unistd.h>

#include <atomic>
#include <random>
#include <thread>

namespace stress {

namespace {

using namespace gr::aps_isac::virtual_usrp;
using command = uhd::stream_cmd_t;
constexpr double rate = 1e6;
constexpr tick cell = 7, packet = 3000;
const sample sent_value(0.25F, -0.5F);

//! Each of two radios hears the other.
tick render(tick id, tick first, double /*lag*/, tick most, tick /*channels*/, sample* out)
{
    radio_state state{};
    if (aps_isac_look(id, 1 - id % 2, &state) > 0) {
        aps_isac_read(id, 1 - id % 2, first, most, out);
    }
    return most;
}

class node
{
public:
    node(tick id, const std::string& arguments) : d_id(id)
    {
        surroundings around;
        around.render = render;
        around.id = id;
        around.cell = cell + id / 2;
        around.node = id % 2;
        aps_isac_prepare(&around);
        d_usrp = uhd::usrp::multi_usrp::make("type=virtual,node=scenario." + std::to_string(id) +
                                             "," + arguments);
        d_usrp->set_rx_rate(rate);
        d_receiver = d_usrp->get_rx_stream(uhd::stream_args_t("fc32"));
        d_transmitter = d_usrp->get_tx_stream(uhd::stream_args_t("fc32"));
    }

    void receive(const std::atomic<bool>& ends)
    {
        std::vector<sample> samples(4999);
        uhd::rx_metadata_t about;
        d_receiver->issue_stream_cmd(command::STREAM_MODE_START_CONTINUOUS);
        while (!ends) {
            const auto count = d_receiver->recv(samples.data(), samples.size(), about, 0.01);
            for (std::size_t n = 0; n < count; ++n) {
                const bool is_sent = std::abs(samples[n] - sent_value) < 1e-4;
                heard += is_sent ? 1 : 0;
                wrong += is_sent || samples[n] == sample() ? 0 : 1;
            }
        }
        d_receiver->issue_stream_cmd(command::STREAM_MODE_STOP_CONTINUOUS);
    }

    //! Bursts of all lengths, some of them late and some left open.
    void send(const std::atomic<bool>& ends)
    {
        const std::vector<sample> samples(packet, sent_value);
        std::mt19937 random(d_id);
        uhd::tx_metadata_t about;
        while (!ends) {
            about.start_of_burst = about.has_time_spec = random() % 40 == 0;
            about.end_of_burst = random() % 40 == 0;
            about.time_spec =
                d_usrp->get_time_now() + 1e-3 * static_cast<int>(random() % 30) - 0.01;
            d_transmitter->send(samples.data(), random() % packet, about, 0.01);
        }
        about.end_of_burst = true;
        about.start_of_burst = false;
        d_transmitter->send(samples.data(), 0, about, 0.01);
    }

    void listen(const std::atomic<bool>& ends)
    {
        uhd::async_metadata_t event;
        while (!ends) {
            reports += d_usrp->get_device()->recv_async_msg(event, 0.01) ? 1 : 0;
        }
    }

    void meddle(int step)
    {
        const tick now = d_usrp->get_time_now().to_ticks(d_usrp->get_rx_rate());
        aps_isac_plant(d_id, step % 3, now + 20'000, 1 + step * 997 % 30'000);
        d_usrp->set_rx_freq(1e9 + step);
        d_usrp->get_mboard_sensor("ref_locked");
        if (step % 7 == 0) {
            d_receiver->issue_stream_cmd(command::STREAM_MODE_STOP_CONTINUOUS);
            d_receiver->issue_stream_cmd(command::STREAM_MODE_START_CONTINUOUS);
        }
        if (step % 20 == 19) {
            d_usrp->set_time_next_pps(d_usrp->get_time_last_pps() + 1.0);
            d_usrp->set_time_now(d_usrp->get_time_now());
        }
    }

    std::atomic<tick> heard = 0, wrong = 0, reports = 0;

private:
    tick d_id;
    uhd::usrp::multi_usrp::sptr d_usrp;
    uhd::rx_streamer::sptr d_receiver;
    uhd::tx_streamer::sptr d_transmitter;
};

void two_radios(const std::string& arguments)
{
    static tick next_id = 0;
    std::array<node, 2> nodes{ node(next_id, arguments), node(next_id + 1, arguments) };
    next_id += 2;
    std::atomic<bool> ends = false;
    std::vector<std::thread> threads;
    for (auto& each : nodes) {
        for (const auto job : { &node::receive, &node::send, &node::listen }) {
            threads.emplace_back(job, &each, std::cref(ends));
        }
    }
    const auto has_enough = [](const node& each) {
        return each.heard > 100'000 && each.reports > 0;
    };
    for (int step = 0; step < 60 || !has_enough(nodes[0]) || !has_enough(nodes[1]); ++step) {
        nodes.at(step % 2).meddle(step);
        std::this_thread::sleep_for(std::chrono::milliseconds(25));
    }
    ends = true;
    for (auto& each : threads) {
        each.join();
    }
    expect(nodes[0].wrong + nodes[1].wrong == 0, arguments + ": only what was sent is heard");
}

const test_case models("models", [] {
    for (const std::string model : { "", "b210", "x310", "n310" }) {
        two_radios("model=" + model);
        two_radios("model=" + model + ",realtime=1");
    }
});

const test_case shared_air("shared_air", [] {
    two_radios("model=b210,air=stress" + std::to_string(getpid()));
    two_radios("model=x310,realtime=1,air=real" + std::to_string(getpid()));
});

} // namespace

} // namespace stress
