// SPDX-License-Identifier: GPL-3.0-or-later
// The UHD module for `type=virtual`: a radio as UHD's tree of properties. It opens no socket.
#include "rx_streamer.h"
#include "scenario_interface.h"
#include "tx_streamer.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <thread>

namespace gr::aps_isac::virtual_usrp {

namespace {

using words = std::vector<std::string>;
constexpr double fastest_two_channel_b200_hz = 30.72e6;

class device : public uhd::device
{
public:
    explicit device(const uhd::device_addr_t& address)
        : d_radio(make_radio(address)), d_kind(d_radio->given.kind)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Virtual USRP");
        add_board(address["node"]);
        add_clock();
        for (const auto& [direction, prefix] :
             { std::pair(way::rx, std::string("rx")), std::pair(way::tx, std::string("tx")) }) {
            uhd::usrp::subdev_spec_t all;
            for (int channel = 0; channel < d_kind.channels; ++channel) {
                all.emplace_back("A", std::to_string(channel));
                add_channel(direction, prefix, channel);
            }
            set(prefix + "_subdev_spec", all);
            set(prefix + "_codecs/A/name", std::string("none"));
            _tree->create<int>(board + prefix + "_codecs/A/gains");
            set("dboards/A/" + prefix + "_eeprom", uhd::usrp::dboard_eeprom_t());
        }
        d_radio->spend(d_kind.open_s);
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return make_streamer(args, d_receiver, d_transmitter);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return make_streamer(args, d_transmitter, d_receiver);
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        std::unique_lock lock(d_mutex);
        const auto streamer = d_transmitter.lock();
        lock.unlock();
        if (!streamer) {
            std::this_thread::sleep_until(after(timeout));
        }
        return streamer && streamer->recv_async_msg(event, timeout);
    }

private:
    static inline const std::string board = "/mboards/0/";

    template <typename Streamer, typename Other>
    std::shared_ptr<Streamer> make_streamer(uhd::stream_args_t args,
                                            std::weak_ptr<Streamer>& own,
                                            std::weak_ptr<Other>& other)
    {
        const std::lock_guard lock(d_mutex);
        args.channels.resize(std::max<size_t>(args.channels.size(), 1));
        const auto opposite = other.lock();
        check(args, opposite ? opposite->get_num_channels() : 0);
        if (!own.expired()) {
            throw uhd::runtime_error(
                "the virtual USRP has one streamer each way, and it is in use");
        }
        auto made = std::make_shared<Streamer>(d_radio, args);
        own = made;
        return made;
    }

    void check(const uhd::stream_args_t& args, size_t opposite_channels)
    {
        if ((args.cpu_format != "fc32" && args.cpu_format != "sc16") ||
            (!args.otw_format.empty() && args.otw_format != "sc16")) {
            throw uhd::key_error("the virtual USRP converts between sc16 and fc32 only");
        }
        const auto most = static_cast<size_t>(d_kind.channels), count = args.channels.size();
        if (count > most || *std::max_element(args.channels.begin(), args.channels.end()) >= most) {
            throw uhd::index_error(d_kind.name + " has " + std::to_string(most) + " channels");
        }
        if (d_kind.design == family::b200 && count + opposite_channels == 3) {
            throw uhd::runtime_error("a B210 cannot stream two channels one way and one the other");
        }
        if (d_kind.design == family::b200 && count == 2 &&
            std::max(d_radio->clock().rate(), d_radio->given.fixed_clock_hz) >
                fastest_two_channel_b200_hz) {
            throw uhd::value_error("with two channels, a B210's master clock is at most 30.72 MHz");
        }
    }

    template <typename T>
    uhd::property<T>& set(const std::string& path, const T& value)
    {
        return _tree->create<T>(board + path).set(value);
    }

    void add_sensor(const std::string& folder, const char* name, std::function<bool()> is_locked)
    {
        _tree->create<uhd::sensor_value_t>(board + folder + "/" + name)
            .set_publisher([name, is_locked = std::move(is_locked)] {
                return uhd::sensor_value_t(name, is_locked(), "locked", "unlocked");
            });
    }

    uhd::property<std::string>&
    add_choice(const std::string& path, const words& choices, const std::string& first)
    {
        set(path + "/options", choices);
        return _tree->create<std::string>(board + path + "/value")
            .set_coercer([=](const std::string& chosen) {
                if (std::find(choices.begin(), choices.end(), chosen) == choices.end()) {
                    throw uhd::value_error("this radio's " + path + " cannot be " + chosen);
                }
                return chosen;
            })
            .set(first);
    }

    void add_board(const std::string& name)
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = eeprom["name"] = name;
        set("name", d_kind.name);
        set("eeprom", eeprom);
        words sources{ "internal", "external", "gpsdo" };
        if (d_kind.design == family::generic) {
            sources.emplace_back("mimo");
        }
        add_choice("clock_source", sources, "internal")
            .add_coerced_subscriber([own = d_radio](const auto& to) { own->set_clock_source(to); });
        add_choice("time_source", sources, "internal")
            .add_coerced_subscriber([own = d_radio](const auto& to) { own->set_time_source(to); });
        add_sensor("sensors", "ref_locked", [own = d_radio] { return own->is_reference_locked(); });
        add_sensor("sensors", "gps_locked", [own = d_radio] { return own->given.has_gps_fix; });
    }

    void add_clock()
    {
        using time = uhd::time_spec_t;
        _tree->create<double>(board + "tick_rate").set_publisher([own = d_radio] {
            return static_cast<double>(own->clock().setting.master_clock_hz);
        });
        set("time/cmd", time());
        _tree->create<time>(board + "time/now")
            .set_publisher([own = d_radio] { return own->time_now(); })
            .add_coerced_subscriber([own = d_radio](const time& to) { own->set_time_now(to); });
        _tree->create<time>(board + "time/pps")
            .set_publisher([own = d_radio] { return own->time_last_pps(); })
            .add_coerced_subscriber(
                [own = d_radio](const time& to) { own->set_time_next_pps(to); });
    }

    void add_channel(way direction, const std::string& prefix, int number)
    {
        // A value that is held to a range, and to its steps.
        const auto add_setting = [&](const std::string& path,
                                     const uhd::meta_range_t& range,
                                     double radio::channel::*setting,
                                     double first) {
            set(path + "/range", range);
            _tree->create<double>(board + path + "/value")
                .set_coercer([=](double value) { return range.clip(value, range.step() > 0); })
                .add_coerced_subscriber([=, own = d_radio](double value) {
                    own->set(direction, number, setting, value);
                })
                .set(first);
        };
        const bool is_rx = direction == way::rx;
        const std::string dsp = prefix + "_dsps/" + std::to_string(number);
        const std::string front = "dboards/A/" + prefix + "_frontends/" + std::to_string(number);
        const double fastest_hz =
            d_radio->given.fixed_clock_hz > 0 ? d_radio->given.fixed_clock_hz : fastest_ad9361_hz;
        _tree->create<double>(board + dsp + "/rate/value")
            .add_desired_subscriber([own = d_radio](double wanted) { own->set_rate(wanted); })
            .set_publisher([own = d_radio] { return own->clock().rate(); });
        set(dsp + "/rate/range", uhd::meta_range_t(1e3, fastest_hz));
        add_setting(dsp + "/freq", { -fastest_hz / 2, fastest_hz / 2 }, &radio::channel::dsp_hz, 0);
        add_setting(front + "/freq", d_kind.frequency_hz, &radio::channel::oscillator_hz, 0);
        add_setting(front + "/gains/PGA",
                    is_rx ? d_kind.rx_gain_db : d_kind.tx_gain_db,
                    &radio::channel::gain_db,
                    is_rx ? d_radio->around.rx_gain_db : d_radio->around.tx_gain_db);
        set(front + "/bandwidth/value", fastest_hz);
        set(front + "/bandwidth/range", uhd::meta_range_t(fastest_hz, fastest_hz));
        set(front + "/name", prefix + std::to_string(number));
        set(front + "/connection", std::string("IQ"));
        set(front + "/use_lo_offset", false);
        add_choice(front + "/antenna",
                   is_rx ? words{ "TX/RX", "RX2" } : words{ "TX/RX" },
                   is_rx ? "RX2" : "TX/RX");
        add_sensor(front + "/sensors", "lo_locked", [own = d_radio] {
            return own->given.oscillator_locks;
        });
    }

    const std::shared_ptr<radio> d_radio;
    const model& d_kind;
    std::mutex d_mutex;
    std::weak_ptr<rx_streamer> d_receiver;
    std::weak_ptr<tx_streamer> d_transmitter;
};

//! UHD reuses an open device whose address is the same, so it has all that tells two apart.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "virtual") {
        return {};
    }
    uhd::device_addr_t found("type=virtual");
    found["node"] = hint.get("node", "0");
    for (const char* key : { "model", "air" }) {
        if (hint.has_key(key)) {
            found[key] = hint[key];
        }
    }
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

} // namespace gr::aps_isac::virtual_usrp
