// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/antennas.h>
#include <gnuradio/aps_isac/cleaning.h>
#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac {

//! How the base station estimates each frame's channels.
struct estimator_settings {
    //! Estimates all UEs together, which undoes the leakage between windows; or only cuts them out.
    bool joint = true;
    //! The fraction of a channel's power that the status's `taps_needed` may leave out, -80 to -3.
    double spill_db = -45;
    //! Learns in a thread of its own. The stream then never waits, and estimates depend on timing.
    bool live = false;
    cleaning remedies = {};
    //! One for each UE, to decode their data from samples; or none.
    std::vector<grant> grants = {};
    //! Several need samples, on a port for each.
    antenna_array antennas = { antenna{} };
};

} // namespace gr::aps_isac
