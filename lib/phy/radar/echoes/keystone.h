// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_matrix.h"

//! Stops targets from walking through range cells. Equations: keystone.py.
namespace gr::aps_isac::phy {

constexpr double least_walk = 0.15; //!< range cells in a frame, from which it is worth undoing

//! The range cells that a target crosses in a frame, at a Doppler of one turn a symbol.
double walk_per_doppler(const waveform& w, const echo_matrix& own);

//! Resamples each tone of G[symbol][tone] about the frame's middle.
void keystone(rows_at<gr_complex> ratio, const waveform& w, const echo_matrix& own);

} // namespace gr::aps_isac::phy
