// SPDX-License-Identifier: GPL-3.0-or-later
// A UHD module: `type=virtual[,node=NAME][,master_clock_rate=HZ]`. It opens no socket.
#include "streams_and_clocks.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/rfnoc/actions.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <algorithm>
#include <cmath>

namespace gr::aps_isac::virtual_usrp {

namespace {

using stream = radio::stream;
using words = std::vector<std::string>;
constexpr std::size_t packet_samples = 16384;
constexpr double fastest_hz = 61.44e6;

void check(const uhd::stream_args_t& args)
{
    if (args.cpu_format != "fc32" || args.channels.size() > 1) {
        throw uhd::value_error("the virtual USRP streams one channel of fc32");
    }
}

class receiver : public uhd::rx_streamer
{
public:
    explicit receiver(std::shared_ptr<radio> own) : d_own(std::move(own)) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return packet_samples; }

    size_t recv(const buffs_type& buffers,
                size_t most,
                uhd::rx_metadata_t& about,
                double timeout,
                bool /*one_packet*/) override
    {
        return the_medium().receive(*d_own, static_cast<sample*>(buffers[0]), most, about, timeout);
    }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        the_medium().change([&, &own = *d_own](double) {
            const tick earliest = own.at_medium_seconds(the_medium().earliest_start());
            const auto mode = command.stream_mode;
            const bool starts = mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
            own.rendered = command.stream_now ? earliest : own.to_tick(command.time_spec);
            own.started_late = starts && own.rendered < earliest;
            own.receiver = starts && !own.started_late ? stream::running : stream::ended;
            own.wanted = mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS
                             ? -1
                             : static_cast<tick>(command.num_samps);
            own.is_fresh = command.stream_now;
            own.given = own.ready.samples.size();
            own.last_call = std::chrono::steady_clock::now();
        });
    }

    // Later versions of UHD ask for this.
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}

private:
    std::shared_ptr<radio> d_own;
};

class transmitter : public uhd::tx_streamer
{
public:
    explicit transmitter(std::shared_ptr<radio> own) : d_own(std::move(own)) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return packet_samples; }

    size_t send(const buffs_type& buffers,
                size_t count,
                const uhd::tx_metadata_t& about,
                double timeout) override
    {
        const auto* in = count > 0 ? static_cast<const sample*>(buffers[0]) : nullptr;
        return the_medium().send(*d_own, in, count, about, timeout);
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        return the_medium().next_event(*d_own, event, timeout);
    }

    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}

private:
    std::shared_ptr<radio> d_own;
};

class device : public uhd::device
{
public:
    explicit device(const uhd::device_addr_t& address)
        : d_own(the_medium().find(address["node"])),
          d_fixed_clock_hz(address.cast<double>("master_clock_rate", 0))
    {
        if (!(d_fixed_clock_hz == 0 || (d_fixed_clock_hz >= 1e3 && d_fixed_clock_hz <= 1e9))) {
            throw uhd::value_error("master_clock_rate must be from 1e3 to 1e9");
        }
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Virtual USRP");
        add_board();
        add_clock();
        for (const std::string way : { "rx", "tx" }) {
            set(way + "_subdev_spec", uhd::usrp::subdev_spec_t("A:0 A:1"));
            set(way + "_codecs/A/name", std::string("none"));
            _tree->create<int>(board + way + "_codecs/A/gains");
            set("dboards/A/" + way + "_eeprom", uhd::usrp::dboard_eeprom_t());
            add_channel(way, "0");
            add_channel(way, "1");
        }
    }

    device(const device&) = delete;
    device& operator=(const device&) = delete;
    ~device() override
    {
        the_medium().change([&](double) { d_own->receiver = d_own->transmitter = stream::unused; });
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        check(args);
        return std::make_shared<receiver>(d_own);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        check(args);
        return std::make_shared<transmitter>(d_own);
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        return the_medium().next_event(*d_own, event, timeout);
    }

private:
    static inline const std::string board = "/mboards/0/";

    template <typename T>
    void set(const std::string& path, const T& value)
    {
        _tree->create<T>(board + path).set(value);
    }

    //! A value that is held to a range, and to its steps.
    void set_ranged(const std::string& path, double low, double high, double step)
    {
        const uhd::meta_range_t range(low, high, step);
        set(path + "/range", range);
        _tree->create<double>(board + path + "/value")
            .set_coercer([=](double value) { return range.clip(value, step > 0); })
            .set(std::clamp(0.0, low, high));
    }

    void add_board()
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = eeprom["name"] = d_own->name;
        set("name", std::string("virtual"));
        set("eeprom", eeprom);
        _tree->create<int>(board + "sensors");
        for (const std::string source : { "clock_source", "time_source" }) {
            set(source + "/value", std::string("internal"));
            set(source + "/options", words{ "internal", "external", "gpsdo" });
        }
    }

    void add_clock()
    {
        const auto own = d_own;
        _tree->create<double>(board + "tick_rate").set_publisher([=] {
            return the_medium().with_lock(
                [&](double) { return static_cast<double>(own->master_clock_hz); });
        });
        set("time/cmd", uhd::time_spec_t());
        for (const bool pps : { false, true }) {
            _tree->create<uhd::time_spec_t>(board + (pps ? "time/pps" : "time/now"))
                .set_publisher([=] {
                    return the_medium().with_lock([&](double now) {
                        return own->epoch + (pps ? std::floor(now) : now) * own->speed;
                    });
                })
                .add_coerced_subscriber([=](const uhd::time_spec_t& time) {
                    the_medium().with_lock([&](double now) {
                        own->epoch =
                            time - uhd::time_spec_t((pps ? std::floor(now) + 1 : now) * own->speed);
                    });
                });
        }
    }

    //! A fixed master clock is divided, as in an N210 or X310. Otherwise it moves, as in a B210.
    double set_rate(stream& way, double wanted)
    {
        wanted = std::clamp(wanted, 1e3, d_fixed_clock_hz > 0 ? d_fixed_clock_hz : fastest_hz);
        const double divisor =
            d_fixed_clock_hz > 0
                ? std::min(std::round(d_fixed_clock_hz / wanted), 1024.0)
                : std::exp2(std::min(std::floor(std::log2(fastest_hz / wanted)), 9.0));
        return the_medium().with_lock([&](double) {
            d_own->decimation = std::llround(divisor);
            d_own->master_clock_hz =
                std::llround(d_fixed_clock_hz > 0 ? d_fixed_clock_hz : wanted * divisor);
            way = way == stream::running ? way : stream::expected;
            d_own->last_call = std::chrono::steady_clock::now();
            return d_own->rate();
        });
    }

    void add_channel(const std::string& way, const std::string& channel)
    {
        const std::string dsp = way + "_dsps/" + channel;
        const std::string front = "dboards/A/" + way + "_frontends/" + channel;
        stream& state = way == "rx" ? d_own->receiver : d_own->transmitter;
        _tree->create<double>(board + dsp + "/rate/value")
            .set_coercer([this, &state](double wanted) { return set_rate(state, wanted); })
            .set_publisher(
                [this] { return the_medium().with_lock([&](double) { return d_own->rate(); }); });
        set(dsp + "/rate/range", uhd::meta_range_t(1e3, fastest_hz));
        set_ranged(dsp + "/freq", -fastest_hz / 2, fastest_hz / 2, 0);
        set_ranged(front + "/freq", 70e6, 100e9, 0);
        set_ranged(front + "/bandwidth", 56e6, 56e6, 0);
        set_ranged(front + "/gains/PGA", 0, way == "rx" ? 76 : 89.75, 0.25);
        set(front + "/name", way + channel);
        set(front + "/connection", std::string("IQ"));
        set(front + "/use_lo_offset", false);
        set(front + "/antenna/value", std::string(way == "rx" ? "RX2" : "TX/RX"));
        set(front + "/antenna/options", way == "rx" ? words{ "TX/RX", "RX2" } : words{ "TX/RX" });
        _tree->create<int>(board + front + "/sensors");
    }

    std::shared_ptr<radio> d_own;
    double d_fixed_clock_hz;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "virtual") {
        return {};
    }
    uhd::device_addr_t found("type=virtual");
    found["node"] = hint.get("node", "0");
    return { found };
}

[[maybe_unused]] const bool registered = [] {
    const auto make = [](const uhd::device_addr_t& address) {
        return std::make_shared<device>(address);
    };
    uhd::device::register_device(find, make, uhd::device::USRP);
    return true;
}();

} // namespace

// For the Python radio/virtual.py, which supplies the air.
extern "C" {

void aps_isac_set_air(decltype(air::render) render,
                      decltype(air::fault) fault,
                      tick block,
                      tick history)
{
    the_medium().reset(render != nullptr ? air{ render, fault, block, history } : air{});
}

void aps_isac_set_clock(const char* name, double speed, std::int64_t seconds, double fraction)
{
    const auto own = the_medium().find(name);
    the_medium().with_lock([&](double) {
        own->speed = speed;
        own->epoch = uhd::time_spec_t(seconds, fraction);
    });
}

//! A radio's tick at the medium's time 0, and the fraction of a sample after it.
tick aps_isac_origin(const char* name, double* fraction)
{
    const auto own = the_medium().find(name);
    return the_medium().with_lock([&](double) {
        const tick whole = own->to_tick(own->epoch);
        *fraction = (own->epoch - own->to_time(whole)).get_real_secs() * own->rate();
        return whole;
    });
}

void aps_isac_read(const char* name, tick first, tick count, sample* out)
{
    the_medium().read(*the_medium().find(name), first, count, out);
}

} // extern "C"

} // namespace gr::aps_isac::virtual_usrp
