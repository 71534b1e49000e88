// SPDX-License-Identifier: GPL-3.0-or-later
#include "result_store.h"
#include "common/checks.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::aps_isac {

namespace {

constexpr std::size_t most_bytes = 16U << 20U;
constexpr std::size_t most_frames = 512;
constexpr std::size_t most_values = 2U << 20U;
//! Then the scheduler gets a turn, so that it can stop the flowgraph.
constexpr std::chrono::milliseconds wait_timeout(50);
//! The clock counts nanoseconds in 64 bits.
constexpr double longest_wait_s = 86400;

const pmt::pmt_t in_port = pmt::intern("in");

void append(std::vector<double>& values, const pmt::pmt_t& value)
{
    std::size_t size = 0;
    if (pmt::is_f64vector(value)) {
        const double* first = pmt::f64vector_elements(value, size);
        values.insert(values.end(), first, first + size);
    } else if (pmt::is_u32vector(value)) {
        const std::uint32_t* first = pmt::u32vector_elements(value, size);
        values.insert(values.end(), first, first + size);
    } else if (pmt::is_u8vector(value)) {
        const std::uint8_t* first = pmt::u8vector_elements(value, size);
        values.insert(values.end(), first, first + size);
    } else if (pmt::is_c32vector(value)) {
        const auto* first = reinterpret_cast<const float*>(pmt::c32vector_elements(value, size));
        values.insert(values.end(), first, first + 2 * size);
    } else if (pmt::is_real(value)) {
        values.push_back(pmt::to_double(value));
    } else if (pmt::is_bool(value)) {
        values.push_back(pmt::to_bool(value) ? 1 : 0);
    }
}

} // namespace

result_store::result_store(int item_bytes,
                           int frame_items,
                           const std::vector<std::string>& keys,
                           int kinds)
    : gr::sync_block("result_store",
                     io_signature::make(1, 1, within("item_bytes", item_bytes, 1, INT32_MAX)),
                     io_signature::make(0, 0, 0)),
      d_item_bytes(keys.empty() ? 0 : item_bytes),
      d_frame_items(within("frame_items", frame_items, 1, INT32_MAX)),
      d_most_frames(
          std::clamp<std::size_t>(most_bytes / (d_item_bytes * frame_items + 1), 1, most_frames)),
      d_kinds(keys.empty() ? 0 : within("kinds", kinds, 1, 2)),
      d_counter(frame_items),
      d_partial(d_item_bytes * frame_items)
{
    for (const auto& key : keys) {
        d_keys.push_back(pmt::intern(key));
    }
    d_stored.columns.resize(keys.size());
    message_port_register_in(in_port);
    set_msg_handler(in_port, [this](const pmt::pmt_t& m) { d_messages.push_back(m); });
}

//! Whether it holds 1 / \p fraction of what it can.
bool result_store::is_filled(std::size_t fraction) const
{
    std::size_t values = 0;
    for (const auto& column : d_stored.columns) {
        values += column.values.size();
    }
    return d_stored.numbers.size() * fraction >= d_most_frames || values * fraction >= most_values;
}

stored_frames result_store::take(double seconds)
{
    std::unique_lock held(d_lock);
    const std::chrono::duration<double> limit(seconds > 0 ? std::min(seconds, longest_wait_s) : 0);
    d_changed.wait_for(held, limit, [&] { return is_filled(2) || d_is_stopped; });
    stored_frames taken;
    taken.columns.resize(d_keys.size());
    std::swap(taken, d_stored);
    d_changed.notify_all();
    return taken;
}

bool result_store::start()
{
    const std::lock_guard held(d_lock);
    d_is_stopped = false;
    return true;
}

bool result_store::stop()
{
    const std::lock_guard held(d_lock);
    d_is_stopped = true;
    d_changed.notify_all();
    return true;
}

//! A receiver publishes them before it gives the frame's items.
std::vector<pmt::pmt_t> result_store::messages_of(std::int64_t frame)
{
    while (const pmt::pmt_t message = delete_head_nowait(in_port)) {
        d_messages.push_back(message);
    }
    std::vector<pmt::pmt_t> found;
    for (auto each = d_messages.begin(); each != d_messages.end();) {
        const auto number = frame_number(pmt::dict_ref(*each, frame_key(), pmt::PMT_NIL));
        if (number == frame) {
            found.push_back(*each);
        }
        if (number <= frame) {
            each = d_messages.erase(each);
        } else if (found.size() < d_kinds) { // a burst of one kind precedes that of the next
            ++each;
        } else {
            break;
        }
    }
    return found;
}

void result_store::keep(const std::uint8_t* items, std::int64_t frame)
{
    const auto messages = messages_of(frame);
    if (messages.size() < d_kinds) {
        return;
    }
    d_stored.numbers.push_back(frame);
    d_stored.items.reserve(d_most_frames * d_partial.size());
    d_stored.items.insert(d_stored.items.end(), items, items + d_partial.size());
    for (auto& column : d_stored.columns) {
        column.counts.push_back(0);
    }
    std::for_each(messages.begin(), messages.end(), [this](const auto& each) { enter(each); });
}

void result_store::enter(const pmt::pmt_t& message)
{
    // One walk, since looking each key up would take as long as copying a map.
    for (pmt::pmt_t rest = message; rest && pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const pmt::pmt_t entry = pmt::car(rest);
        const auto key = std::find(
            d_keys.begin(), d_keys.end(), pmt::is_pair(entry) ? pmt::car(entry) : pmt::PMT_NIL);
        if (key != d_keys.end()) {
            auto& [values, counts] = d_stored.columns[key - d_keys.begin()];
            const std::size_t before = values.size();
            append(values, pmt::cdr(entry));
            counts.back() += static_cast<std::int64_t>(values.size() - before);
        }
    }
}

int result_store::work(int noutput_items,
                       gr_vector_const_void_star& input_items,
                       gr_vector_void_star& /*output_items*/)
{
    const auto* in = static_cast<const std::uint8_t*>(input_items[0]);
    get_tags_in_window(d_tags, 0, 0, noutput_items, frame_start_key());
    std::unique_lock held(d_lock);
    d_counter.expect(d_tags);
    int item = 0;
    while (item < noutput_items &&
           d_changed.wait_for(held, wait_timeout, [&] { return !is_filled(1); })) {
        const int count = d_counter.span(nitems_read(0) + item, noutput_items - item);
        const std::uint8_t* items = in + item * d_item_bytes;
        if (count < d_frame_items) {
            std::copy_n(items,
                        count * d_item_bytes,
                        d_partial.data() + d_counter.position() * d_item_bytes);
            items = d_partial.data();
        }
        if (d_counter.position() + count == d_frame_items) {
            keep(items, d_counter.frame());
        }
        d_counter.advance(count);
        item += count;
        if (is_filled(2)) {
            d_changed.notify_all();
        }
    }
    return item;
}

} // namespace gr::aps_isac
