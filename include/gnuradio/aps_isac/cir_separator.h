// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/block.h>

#include <cstdint>

namespace gr::aps_isac {

enum class separator_output : std::uint8_t {
    cir,   //!< each symbol, max_taps of every UE's impulse response, from delay 0
    cfr,   //!< each symbol, every UE's frequency response on the active subcarriers
    frame, //!< the same, averaged over each frame
    delay  //!< each symbol, one vector of N for all UEs: the whole delay axis
};

/*!
 * \brief The base station: every UE's channel from the sum of their pilots.
 *
 * Input: complex samples. A `frame_start` tag starts a frame; without one the first sample does.
 * Output: one vector a UE, in the order given, for each symbol or frame. A frame's first vector is
 * tagged. An ideal channel gives 1. What is unknown is NaN: subcarriers outside a UE's block, and
 * a UE that has no window or that a message on `assign` has made overlap another.
 */
class APS_ISAC_API cir_separator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cir_separator>;

    //! \p max_taps is the length of a CIR, up to the prefix; 0 takes the longest window in \p ues.
    static sptr make(const waveform& w,
                     const std::vector<assignment>& ues,
                     separator_output output = separator_output::cir,
                     int max_taps = 0);

    //! Frames that a `frame_start` tag has cut short or skipped.
    virtual std::int64_t frames_dropped() const = 0;
};

} // namespace gr::aps_isac
