// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_receiver.h"

#include "math/vector_arithmetic.h"
#include <gnuradio/block_detail.h>

#include <algorithm>

namespace gr::aps_isac {

constexpr std::uint64_t input_buffer_samples = 1U << 17U;
constexpr int piled_up_samples = input_buffer_samples / 4;
constexpr std::size_t most_warnings = 100;
constexpr int most_fetched_bytes = 4096;

symbol_receiver::symbol_receiver(const waveform& w, std::vector<assignment> ues, bool whole_symbols)
    : d_cp(whole_symbols ? 0 : w.cp),
      d_item_values(whole_symbols ? w.subcarriers : 1),
      d_symbol_items(whole_symbols ? 1 : w.symbol_samples()),
      d_unit_items(d_symbol_items),
      d_row_bytes(d_output_signature->sizeof_stream_item(0)),
      d_counter(w.symbols * d_symbol_items),
      d_schedule(*this, d_logger, w, std::move(ues)),
      d_partial(d_input_signature->max_streams(), std::vector<gr_complex>(d_symbol_items)),
      d_units(d_partial.size()),
      d_bodies(d_partial.size())
{
    set_tag_propagation_policy(TPP_DONT);
    // With GNU Radio's usual 64 KiB before us, waking the threads costs more than all our work. It
    // makes that buffer twice as long as our decimation, so we claim one until it has been made.
    set_relative_rate(1, std::max<std::uint64_t>(1, input_buffer_samples / 2 / d_item_values));
}

bool symbol_receiver::start()
{
    set_relative_rate(1, 1);
    // GNU Radio has recorded our buffer's size as the largest allowed, and at the next start would
    // then ignore the least.
    for (int port = 0; port < detail()->noutputs(); ++port) {
        if (min_output_buffer(port) > 0 && min_output_buffer(port) <= max_output_buffer(port)) {
            set_max_output_buffer(port, -1);
        }
    }
    return true;
}

void symbol_receiver::take_frames(const waveform& w, bool is_radar, bool aligns)
{
    d_takes_frames = true;
    d_unit_items = w.frame_samples();
    d_partial.assign(d_partial.size(), std::vector<gr_complex>(d_unit_items));
    d_is_radar = is_radar;
    if (is_radar) {
        d_schedule.expect_strangers();
    }
    if (aligns) {
        d_aligner.emplace(w, aligned_ues(), is_radar);
    }
}

//! A radar's other UEs are only its neighbours.
std::vector<assignment> symbol_receiver::aligned_ues() const
{
    return d_is_radar ? std::vector{ d_schedule.ues()[0] } : d_schedule.ues();
}

std::vector<std::string> symbol_receiver::signal_warnings() const
{
    const std::lock_guard held(d_lock);
    return d_said;
}

void symbol_receiver::warn_of_signal(const std::vector<std::string>& texts)
{
    for (const auto& text : texts) {
        const std::lock_guard held(d_lock);
        if (d_said.size() < most_warnings) {
            d_said.push_back(text);
            d_logger->warn("{:s}", text);
        }
    }
}

phy::quality symbol_receiver::completed(phy::quality found, std::int64_t frame)
{
    found.clock_ppm = d_aligner ? d_aligner->clock_ppm() : found.clock_ppm;
    warn_of_signal(d_warnings.take(found, frame));
    return found;
}

void symbol_receiver::warn_of_conflicts(int count, std::int64_t frame)
{
    if (count > 0) {
        warn_of_signal({ "from frame " + std::to_string(frame) + ", " + std::to_string(count) +
                         " UEs overlap or lie off the sample grid, and their channels are NaN" });
    }
}

void symbol_receiver::forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required)
{
    // Asking for nothing lets the last rows out after the input has ended.
    ninput_items_required.assign(d_units.size(), d_rows_given < d_rows_ready ? 0 : 1);
}

int symbol_receiver::general_work(int noutput_items,
                                  gr_vector_int& ninput_items,
                                  gr_vector_const_void_star& input_items,
                                  gr_vector_void_star& output_items)
{
    const int available = *std::min_element(ninput_items.begin(), ninput_items.end());
    get_tags_in_window(d_tags, 0, 0, available, frame_start_key());
    d_counter.expect(d_tags);
    d_is_behind = available >= piled_up_samples;

    int consumed = 0;
    int produced = 0;
    while (true) {
        if (output_items.empty()) {
            d_rows_given = d_rows_ready;
        } else {
            produced += give_rows(output_items, produced, noutput_items - produced);
        }
        if (d_rows_given < d_rows_ready || consumed == available) {
            break;
        }
        consumed += take_samples(input_items, consumed, available - consumed);
    }
    end_work();
    consume_each(consumed);
    return produced;
}

int symbol_receiver::take_samples(const gr_vector_const_void_star& in, int first, int available)
{
    // Only now, since the last frame's rows needed its tag.
    if (d_carried > 0) {
        begin_frame();
        d_counter.advance(std::exchange(d_carried, 0));
    }
    const int span = d_counter.span(nitems_read(0) + first, available);
    d_skipped = d_counter.is_tagged() ? 0 : d_skipped;
    if (d_skipped > 0) {
        const int count = std::min(span, d_skipped);
        d_skipped -= count;
        return count;
    }
    const std::int64_t frame = d_counter.frame();
    if (d_counter.position() == 0) {
        begin_frame();
    }
    const int symbol = d_counter.position() / d_unit_items;
    const int held = d_counter.position() % d_unit_items;
    const int count = std::min(span, d_unit_items - held);
    const bool is_tagged = d_counter.is_tagged();
    for (std::size_t port = 0; port < in.size(); ++port) {
        const auto* next =
            static_cast<const gr_complex*>(in[port]) + std::ptrdiff_t{ first } * d_item_values;
        phy::prefetch(next + count, std::min(available - count, d_unit_items));
        if (count < d_unit_items) {
            std::copy_n(next, count, d_partial[port].begin() + held);
        }
        d_units[port] = count < d_unit_items ? d_partial[port].data() : next;
    }
    d_counter.advance(count);
    if (held + count == d_unit_items) {
        d_rows_given = 0;
        if (d_takes_frames) {
            end_frame(frame, is_tagged);
        } else {
            d_rows_ready = take_symbol(d_units[0] + d_cp, symbol, frame);
        }
    }
    return count;
}

void symbol_receiver::begin_frame()
{
    d_untagged_frame = d_counter.frame();
    if (d_schedule.begin_frame(d_counter.frame())) {
        reassign(d_schedule.ues(), d_counter.frame());
        if (d_aligner) {
            d_aligner->assign(aligned_ues());
        }
    }
}

//! The first that hears much, so that a dead one does not hide the frames.
int symbol_receiver::aligned_port()
{
    if (d_aligned_port >= 0 || d_units.size() == 1) {
        return std::max(d_aligned_port, 0);
    }
    std::vector<float> heard;
    for (const gr_complex* samples : d_units) {
        const float each = phy::energy(samples, d_unit_items);
        heard.push_back(std::isfinite(each) ? each : 0);
    }
    const float most = *std::max_element(heard.begin(), heard.end());
    const auto port = static_cast<int>(
        std::find_if(heard.begin(), heard.end(), [=](float each) { return each >= most / 2; }) -
        heard.begin());
    d_aligned_port = most > 0 ? port : -1;
    return port;
}

void symbol_receiver::end_frame(std::int64_t frame, bool is_tagged)
{
    const auto ports = static_cast<int>(d_units.size());
    for (int port = 0; port < ports; ++port) {
        d_bodies[port] = { d_units[port] + d_cp, d_symbol_items };
    }
    phy::frame_aligner::verdict verdict;
    if (d_aligner) {
        verdict = d_aligner->take(d_units[aligned_port()], frame, is_tagged);
        for (int port = 0; port < ports && verdict.is_corrected; ++port) {
            d_corrected.resize(ports, { 0, 0 });
            d_aligner->correct(d_corrected[port], d_units[port]);
            d_bodies[port] = std::as_const(d_corrected[port]);
        }
        warn_of_signal(d_aligner->take_notices());
    }
    d_rows_ready = verdict.keeps ? take_frame(d_bodies, frame) : 0;
    if (!verdict.keeps) {
        d_counter.drop();
    }
    d_skipped = std::max(verdict.move, 0);
    d_carried = std::max(-verdict.move, 0);
    for (int port = 0; port < ports; ++port) {
        std::copy_n(d_units[port] + d_unit_items - d_carried, d_carried, d_partial[port].begin());
    }
}

int symbol_receiver::give_rows(const gr_vector_void_star& out, int produced, int room)
{
    const int count = std::min(room, d_rows_ready - d_rows_given);
    if (count == 0) {
        return 0;
    }
    const std::int64_t frame = std::exchange(d_untagged_frame, -1);
    for (int port = 0; port < static_cast<int>(out.size()); ++port) {
        if (frame >= 0) {
            add_item_tag(
                port, nitems_written(port) + produced, frame_start_key(), pmt::from_long(frame));
        }
        char* rows = static_cast<char*>(out[port]) + produced * d_row_bytes;
        write_rows(port, d_rows_given, count, rows);
        // The next ones are fetched while their transforms run.
        const auto ahead = std::min<std::ptrdiff_t>(std::min(count, room - count) * d_row_bytes,
                                                    most_fetched_bytes);
        for (std::ptrdiff_t i = 0; i < ahead; i += phy::cache_line_bytes) {
            __builtin_prefetch(rows + count * d_row_bytes + i, 1);
        }
    }
    d_rows_given += count;
    return count;
}

} // namespace gr::aps_isac
