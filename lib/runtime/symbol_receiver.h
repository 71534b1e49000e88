// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the blocks that receive OFDM symbols.
#pragma once

#include "assignment_schedule.h"
#include "frame_counter.h"
#include "phy/frontend/cleaner.h"
#include "phy/sync/frame_aligner.h"
#include "quality_warnings.h"
#include <gnuradio/block.h>

#include <cstdint>
#include <mutex>

namespace gr::aps_isac {

/*!
 * \brief What the receivers share: cuts samples into symbols or frames, and streams out the rows
 * that they yield.
 *
 * It takes any number of samples and gives any number of rows in a call, so no size of symbol or
 * frame depends on the size of a buffer. Frames may come on a port for each antenna. The first
 * port's tags, and one antenna's alignment, then hold for all.
 */
class symbol_receiver : virtual public gr::block
{
public:
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& ninput_items_required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

protected:
    //! With \p whole_symbols, each input item is a symbol's N values, and there is no prefix.
    symbol_receiver(const waveform& w, std::vector<assignment> ues, bool whole_symbols = false);

    //! Called at the start of a frame from which the assignments differ.
    virtual void reassign(const std::vector<assignment>& ues, std::int64_t frame) = 0;
    //! Takes the N samples after a symbol's prefix. Returns the number of rows that are ready.
    virtual int take_symbol(const gr_complex* /*body*/, int /*symbol*/, std::int64_t /*frame*/)
    {
        return 0;
    }
    //! The same for a whole frame of each antenna, in its place, after take_frames().
    virtual int take_frame(const std::vector<phy::bodies>& /*antennas*/, std::int64_t /*frame*/)
    {
        return 0;
    }
    virtual void write_rows(int port, int first, int count, void* out) = 0;

    //! From a constructor. With \p aligns, frames without tags are kept in line.
    void take_frames(const waveform& w, bool is_radar, bool aligns);
    std::vector<std::string> signal_warnings() const; //!< from any thread
    //! Adds what the aligner knows to a frame's \p found, and logs what cannot be mended.
    phy::quality completed(phy::quality found, std::int64_t frame);

    void warn_of_signal(const std::vector<std::string>& texts);
    void warn_of_conflicts(int count, std::int64_t frame);
    schedule& own_schedule() { return d_schedule; }
    const frame_counter& counter() const { return d_counter; }

    //! Whether samples pile up before it, so that more cores would help.
    bool is_behind() const { return d_is_behind; }

    //! Called last in each work call, before its rows are handed on.
    virtual void end_work() {}

private:
    int take_samples(const gr_vector_const_void_star& in, int first, int available);
    void begin_frame();
    void end_frame(std::int64_t frame, bool is_tagged);
    int aligned_port();
    std::vector<assignment> aligned_ues() const;
    int give_rows(const gr_vector_void_star& out, int produced, int room);

    int d_cp;
    int d_item_values;
    int d_symbol_items;
    int d_unit_items; //!< of a symbol, or of a frame
    bool d_takes_frames = false;
    bool d_is_radar = false;
    bool d_is_behind = false;
    std::optional<phy::frame_aligner> d_aligner;
    int d_skipped = 0; //!< samples that were added to the stream, and are still to come
    int d_carried = 0; //!< samples at the end of the last frame that belong to the next
    quality_warnings d_warnings;
    mutable std::mutex d_lock;
    std::vector<std::string> d_said;
    std::ptrdiff_t d_row_bytes;
    frame_counter d_counter;
    schedule d_schedule;
    std::vector<tag_t> d_tags;
    std::vector<std::vector<gr_complex>> d_partial; //!< [port]: a unit that spans work calls
    std::vector<const gr_complex*> d_units;         //!< [port]: where the latest unit lies
    std::vector<phy::bodies> d_bodies;
    std::vector<phy::matrix<gr_complex>> d_corrected; //!< [port], once a clock is followed
    int d_aligned_port = -1;
    int d_rows_ready = 0;
    int d_rows_given = 0;
    std::int64_t d_untagged_frame = -1; //!< the frame whose first row is still to be given
};

} // namespace gr::aps_isac
