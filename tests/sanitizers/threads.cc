// SPDX-License-Identifier: GPL-3.0-or-later
// Flowgraphs that other threads talk to, stop, start again and destroy.
#include "cells.h"
#include "checks.h"
#include "runtime/result_store.h"

#include <gnuradio/aps_isac/cir_separator.h>
#include <gnuradio/aps_isac/csi_estimator.h>
#include <gnuradio/aps_isac/phase_shift_mapper.h>
#include <gnuradio/aps_isac/pilot_inserter.h>
#include <gnuradio/aps_isac/ue_transmitter.h>

#include <random>
#include <thread>

namespace stress {

namespace {

const pmt::pmt_t assign_port = pmt::intern("assign");

//! Every block, in a flowgraph that never ends by itself.
struct station {
    station(const cell& given, const samples& heard)
        : axis(cir_separator::make(given.w, given.ues, separator_output::delay)),
          estimator(csi_estimator::make(
              given.w, given.ues, { true, -45, true }, estimator_input::samples)),
          radar(full_radar(given, false)),
          store(result_store::make(radar->output_signature()->sizeof_stream_item(0),
                                   given.w.symbols,
                                   { "range_m", "track", "valid" },
                                   1))
    {
        const auto in = gnuradio::make_block_sptr<source>(heard, true);
        const auto pilots = pilot_inserter::make(given.w, given.ues[0]);
        const auto mapper = phase_shift_mapper::make(given.w, given.ues[0]);
        const auto transmitter = ue_transmitter::make(given.w, given.ues[0], 0, 1);
        const auto separator = cir_separator::make(given.w, given.ues);
        const auto after_axis = csi_estimator::make(given.w, given.ues, { true, -45, true });
        blocks = { axis, estimator, radar, pilots, mapper, transmitter, separator, after_axis };
        top->connect(pilots, 0, mapper, 0);
        top->connect(transmitter, 0, separator, 0);
        top->connect(in, 0, axis, 0);
        top->connect(axis, 0, after_axis, 0);
        top->connect(in, 0, estimator, 0);
        top->connect(in, 0, radar, 0);
        top->connect(radar, 0, store, 0);
        top->msg_connect(radar, "detections", store, "in");
        ends = { drain(*top, estimator, "status"),
                 drain(*top, after_axis, "status"),
                 drain(*top, mapper),
                 drain(*top, separator) };
    }

    //! Short work calls let other threads' doings fall between a few frames.
    void start() const { top->start(16); }

    void stop() const
    {
        top->stop();
        top->wait();
    }

    void post(const pmt::pmt_t& message) const
    {
        for (const auto& block : blocks) {
            block->_post(assign_port, message);
        }
    }

    void wait_for_more(int items) const
    {
        for (const auto& end : ends) {
            wait_until([&, goal = end->items + items] { return end->items >= goal; });
        }
    }

    gr::top_block_sptr top = gr::make_top_block("station");
    cir_separator::sptr axis;
    csi_estimator::sptr estimator;
    radar_processor::sptr radar;
    std::shared_ptr<result_store> store;
    std::vector<gr::block_sptr> blocks;
    std::vector<std::shared_ptr<sink>> ends;
};

//! Does something again and again in a thread of its own, for as long as it exists.
class meanwhile
{
public:
    meanwhile(int pause_ms, const std::function<void()>& action)
        : d_thread([this, pause_ms, action] {
              while (!d_ends) {
                  action();
                  std::this_thread::sleep_for(std::chrono::milliseconds(pause_ms));
              }
          })
    {
    }

    ~meanwhile()
    {
        d_ends = true;
        d_thread.join();
    }

private:
    std::atomic<bool> d_ends = false;
    std::thread d_thread;
};

//! Each would silence UE "a" from frame 0 if it were not wrong, or is not a message at all.
std::vector<pmt::pmt_t> wrong_messages()
{
    const auto zero = pmt::from_long(0);
    const auto silence = dictionary({ { "name", pmt::intern("a") }, { "taps", zero } });
    const auto message = [&](const pmt::pmt_t& frame, const pmt::pmt_t& ues) {
        return dictionary({ { "frame", frame }, { "ues", ues } });
    };
    std::vector<pmt::pmt_t> messages;
    for (const pmt::pmt_t& odd : { pmt::PMT_NIL,
                                   pmt::PMT_T,
                                   pmt::PMT_EOF,
                                   pmt::intern("word"),
                                   pmt::from_long(INT64_MIN),
                                   pmt::from_uint64(UINT64_MAX),
                                   pmt::from_double(NAN),
                                   pmt::from_double(-1e300),
                                   pmt::from_complex(1, 1),
                                   pmt::cons(zero, zero),
                                   pmt::dcons(pmt::cons(zero, zero), pmt::PMT_NIL),
                                   pmt::cons(pmt::make_dict(), pmt::make_u8vector(3, 0)),
                                   pmt::list2(zero, silence),
                                   pmt::make_vector(2, pmt::PMT_NIL),
                                   pmt::make_f32vector(3, 0) }) {
        messages.push_back(odd);
        messages.push_back(message(odd, pmt::make_tuple(silence)));
        messages.push_back(message(zero, odd));
        messages.push_back(message(zero, pmt::make_tuple(silence, odd)));
        for (const char* key : { "shift", "taps", "slot", "cover" }) {
            const auto entry = dictionary({ { "name", pmt::intern("b") }, { key, odd } });
            messages.push_back(message(zero, pmt::make_tuple(silence, entry)));
        }
    }
    return messages;
}

const test_case wrong_types("wrong_types", [] {
    const cell given = make_cell(30, 0, 2);
    const auto transmitter = ue_transmitter::make(given.w, given.ues[0], 2);
    for (const auto& message : wrong_messages()) {
        transmitter->_post(assign_port, message);
    }
    expect(output_of(transmitter) == output_of(ue_transmitter::make(given.w, given.ues[0], 2)),
           "wrong messages change nothing");
});

//! Any place that the blocks accept: windows overlap, fall silent and leave the grid.
assignment anywhere(const cell& given, std::minstd_rand& random)
{
    const auto below = [&](std::size_t end) { return static_cast<int>(random() % end); };
    assignment ue = given.ues[below(given.ues.size())];
    ue.taps = below(given.w.cp + 1);
    if (below(3) == 0) {
        ue.shift = given.w.shares_band() ? below(3UL * given.w.subcarriers) / 2.0 - 4 : 0;
        ue.slot = below(given.w.slots);
    }
    return ue;
}

const test_case mid_stream("mid_stream", [] {
    const auto wrong = wrong_messages();
    for (const cell& given : { make_cell(30, 22, 2, scheme_kind::aps, true),
                               make_cell(32, 0, 3),
                               make_cell(30, 0, 1, scheme_kind::ci, true),
                               make_cell(30, 22, 2, scheme_kind::cb),
                               make_cell(270, 260, 1) }) {
        const station running(given, scattered(given, sent(given, 4)));
        std::atomic<std::int64_t> stored = 0;
        std::atomic<std::size_t> posted = 0;
        std::minstd_rand random(1);
        const meanwhile asking(1, [&] {
            expect(running.axis->frames_dropped() + running.estimator->frames_dropped() +
                           running.radar->frames_dropped() ==
                       0,
                   "an unbroken stream drops no frames");
        });
        const meanwhile setting(5, [&] { running.radar->set_settings({ 2, 1, {}, {} }, {}, {}); });
        const meanwhile taking(1, [&] {
            const stored_frames taken = running.store->take(0.01);
            for (const std::int64_t number : taken.numbers) {
                expect(number >= stored.exchange(number + 1), "the store has frames in order");
            }
            expect(taken.columns[2].values.size() == taken.numbers.size(), "with its message");
        });
        for (int run = 0; run < 2; ++run) {
            running.start();
            // Not before: in GNU Radio itself, a post races with start() for the block's detail.
            const meanwhile moving(10, [&] {
                const auto frame = running.ends[0]->messages + static_cast<int>(random() % 4);
                running.post(move(frame, anywhere(given, random)));
            });
            const meanwhile erring(2, [&] {
                running.post(wrong[posted++ % wrong.size()]);
                running.store->_post(pmt::intern("in"), wrong[0]);
            });
            running.wait_for_more(36);
            wait_until([&] { return stored > 0 && posted > wrong.size(); });
            running.stop();
        }
    }
});

const test_case store_restarts("store_restarts", [] {
    const auto store = result_store::make(4, 1, {}, 1);
    store->stop();
    store->start();
    const auto before = std::chrono::steady_clock::now();
    store->take(0.05);
    expect(std::chrono::steady_clock::now() - before >= std::chrono::milliseconds(50),
           "a store that has started again waits for frames");
});

const test_case full_store("full_store", [] {
    const cell given = make_cell(30, 0, 1);
    const station running(given, sent(given, 1));
    running.start();
    wait_until([&] { return running.estimator->nitems_written(0) >= 3 * 600UL; });
    running.stop();
    expect(running.store->take(INFINITY).numbers.size() <= 512, "a store that nobody empties");
});

const test_case lifetimes("lifetimes", [] {
    const std::array cells = { make_cell(30, 22, 2, scheme_kind::aps, true),
                               make_cell(32, 0, 3, scheme_kind::cb) };
    const auto churn = [](const cell& given) {
        const samples heard = scattered(given, sent(given, 2));
        for (int n = 0; n < 250; ++n) {
            std::vector<std::weak_ptr<gr::block>> made;
            {
                const station brief(given, heard);
                made.assign(brief.blocks.begin(), brief.blocks.end());
                if (n % 5 > 0) { // the others are never started
                    brief.start();
                    brief.post(move(1, { "a", 0, 1 }));
                    std::this_thread::sleep_for(std::chrono::milliseconds(n % 4));
                    brief.stop();
                }
            }
            for (const auto& block : made) {
                expect(block.expired(), "a block ends with its flowgraph");
            }
        }
    };
    std::thread other(churn, cells[0]);
    churn(cells[1]);
    other.join();
});

} // namespace

} // namespace stress
