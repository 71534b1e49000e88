// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/estimator_settings.h>
#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/block.h>

#include <cstdint>

namespace gr::aps_isac {

enum class estimator_input : std::uint8_t {
    delay,  //!< a cir_separator's whole delay axis
    samples //!< the base station's samples, which saves that block
};

/*!
 * \brief Every UE's frequency response once a frame.
 *
 * The output is that of a cir_separator for `frame`, and the `assign` port moves the windows.
 *
 * The `status` port gives one dictionary a frame: `frame`, the names in `ue`, and the vectors
 * `shift`, `taps`, `snr_db`, `frequency_offset_hz`, `timing_offset`, `delay_spread_s`,
 * `taps_needed`, `silent`, `spills` and `settled`, with one entry a UE. It ends with the signal's
 * quality, which docs/cleaning.md lists. Only samples are cleaned and aligned, not a delay axis.
 *
 * With `grants` in its settings it also decodes the UEs' data, and gives that on its `pdus` port.
 * docs/data.md lists what the status then has more.
 *
 * With several `antennas` it has an input and an output for each, of which the first output will
 * do. The status then has each UE's `angle_deg` and `angle_fit`.
 */
class APS_ISAC_API csi_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<csi_estimator>;

    static sptr make(const waveform& w,
                     const std::vector<assignment>& ues,
                     const estimator_settings& settings = {},
                     estimator_input input = estimator_input::delay);

    //! Frames that a `frame_start` tag has cut short or skipped, or that a slip has spoilt.
    virtual std::int64_t frames_dropped() const = 0;

    //! What it has logged of its signal: slips, and faults that it cannot mend. At most 100.
    virtual std::vector<std::string> warnings() const = 0;
};

} // namespace gr::aps_isac
