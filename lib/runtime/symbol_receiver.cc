// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_receiver.h"

#include "math/matrix.h"
#include <gnuradio/block_detail.h>

#include <algorithm>

namespace gr::aps_isac {

constexpr std::uint64_t input_buffer_samples = 1U << 17U;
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
      d_partial(d_symbol_items)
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
    if (detail()->noutputs() > 0 && min_output_buffer(0) > 0 &&
        min_output_buffer(0) <= max_output_buffer(0)) {
        set_max_output_buffer(0, -1);
    }
    return true;
}

void symbol_receiver::take_frames(const waveform& w, bool is_radar, bool aligns)
{
    d_takes_frames = true;
    d_unit_items = w.frame_samples();
    d_partial.resize(d_unit_items);
    if (aligns) {
        d_aligner.emplace(w, d_schedule.ues(), is_radar);
    }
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
    ninput_items_required[0] = d_rows_given < d_rows_ready ? 0 : 1;
}

int symbol_receiver::general_work(int noutput_items,
                                  gr_vector_int& ninput_items,
                                  gr_vector_const_void_star& input_items,
                                  gr_vector_void_star& output_items)
{
    const auto* in = static_cast<const gr_complex*>(input_items[0]);
    const int available = ninput_items[0];
    const std::uint64_t offset = nitems_read(0);
    get_tags_in_window(d_tags, 0, 0, available, frame_start_key());
    d_counter.expect(d_tags);

    int consumed = 0;
    int produced = 0;
    while (true) {
        if (output_items.empty()) {
            d_rows_given = d_rows_ready;
        } else {
            produced += give_rows(output_items[0], produced, noutput_items - produced);
        }
        if (d_rows_given < d_rows_ready || consumed == available) {
            break;
        }
        consumed += take_samples(in + std::ptrdiff_t{ consumed } * d_item_values,
                                 offset + consumed,
                                 available - consumed);
    }
    end_work();
    consume_each(consumed);
    return produced;
}

int symbol_receiver::take_samples(const gr_complex* in, std::uint64_t offset, int available)
{
    // Only now, since the last frame's rows needed its tag.
    if (d_carried > 0) {
        begin_frame();
        d_counter.advance(std::exchange(d_carried, 0));
    }
    const int span = d_counter.span(offset, available);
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
    phy::prefetch(in + count, std::min(available - count, d_unit_items));
    if (count < d_unit_items) {
        std::copy_n(in, count, d_partial.begin() + held);
        in = d_partial.data();
    }
    d_counter.advance(count);
    if (held + count == d_unit_items) {
        d_rows_given = 0;
        if (d_takes_frames) {
            end_frame(in, frame, is_tagged);
        } else {
            d_rows_ready = take_symbol(in + d_cp, symbol, frame);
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
            d_aligner->assign(d_schedule.ues());
        }
    }
}

void symbol_receiver::end_frame(const gr_complex* samples, std::int64_t frame, bool is_tagged)
{
    phy::bodies symbols{ samples + d_cp, d_symbol_items };
    phy::frame_aligner::verdict verdict;
    if (d_aligner) {
        verdict = d_aligner->take(samples, frame, is_tagged);
        symbols = verdict.is_corrected ? d_aligner->corrected() : symbols;
        warn_of_signal(d_aligner->take_notices());
    }
    d_rows_ready = verdict.keeps ? take_frame(symbols, frame) : 0;
    if (!verdict.keeps) {
        d_counter.drop();
    }
    d_skipped = std::max(verdict.move, 0);
    d_carried = std::max(-verdict.move, 0);
    std::copy_n(samples + d_unit_items - d_carried, d_carried, d_partial.begin());
}

int symbol_receiver::give_rows(void* out, int produced, int room)
{
    const int count = std::min(room, d_rows_ready - d_rows_given);
    if (count == 0) {
        return 0;
    }
    if (d_untagged_frame >= 0) {
        add_item_tag(
            0, nitems_written(0) + produced, frame_start_key(), pmt::from_long(d_untagged_frame));
        d_untagged_frame = -1;
    }
    char* rows = static_cast<char*>(out) + produced * d_row_bytes;
    write_rows(d_rows_given, count, rows);
    // The next ones are fetched while their transforms run.
    const auto ahead =
        std::min<std::ptrdiff_t>(std::min(count, room - count) * d_row_bytes, most_fetched_bytes);
    for (std::ptrdiff_t i = 0; i < ahead; i += phy::cache_line_bytes) {
        __builtin_prefetch(rows + count * d_row_bytes + i, 1);
    }
    d_rows_given += count;
    return count;
}

} // namespace gr::aps_isac
