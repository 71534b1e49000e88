// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carriers.h"
#include "distortion.h"
#include "quality.h"

#include <cstdint>
#include <functional>
#include <optional>

namespace gr::aps_isac::phy {

//! The N samples after each symbol's prefix.
using bodies = rows_at<const gr_complex>;

//! Takes a radio's faults and other transmitters out of each frame. Reasons: cleaner.py.
class cleaner
{
public:
    //! Takes a frame and the symbols to use, and gives the noise floor that it finds.
    using receiver = std::function<double(bodies, const mask&)>;

    //! For a base station, or with \p radar for that UE's. See cleaner.py for \p keeps_turn.
    cleaner(const waveform& w, const cleaning& remedies, const assignment* radar, bool keeps_turn);
    cleaner(const cleaner&) = delete;
    cleaner& operator=(const cleaner&) = delete;

    //! Hands one frame on, and again if its floor shows that it needs a search.
    void take(bodies frame, const receiver& receive);

    //! Takes what the pilots have shown out of the data symbols between them. A radar knows its \p
    //! own.
    void clean_data(spectra& heard, const sent_symbols* own) const;

    //! What it has found, without the receiver's own measurements.
    const quality& found() const { return d_quality; }

private:
    bool is_due() const;
    bool search();
    void write_cleaned();
    signal_model model(int components);
    bool take_out(signal_model& latest, bool is_falling);
    bool take_out_carriers(signal_model& latest, bool is_rough);
    bool has_leakage(const signal_model& latest) const;
    bool take_out_phase_noise(const signal_model& latest);
    void take_out_wobble(const signal_model& latest);
    void describe(const signal_model& latest);

    cleaning d_remedies;
    bool d_keeps_turn;
    frame_layout d_layout;
    distortion d_distortion;
    mask d_all;
    bool d_is_off;
    double d_rise;
    std::int64_t d_frames = 0;
    int d_held = 0;
    int d_wobble_held = 0;
    double d_floor = 0;
    quality d_quality;

    spectra d_heard{ 0, 0 };
    spectra d_passing{ 0, 0 }; //!< minus the faults that are this frame's alone
    spectra d_cleaned{ 0, 0 };
    mask d_kept;
    std::vector<carrier> d_carriers;
    bool d_is_routine = false;
    bool d_trusts_routine = false;
    bool d_has_tracked = false;
};

} // namespace gr::aps_isac::phy
