// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flow.h"

#include <gnuradio/aps_isac/radar_processor.h>

// What the blocks are made from, and what they are fed.
namespace stress {

using namespace gr::aps_isac;

struct cell {
    waveform w;
    std::vector<assignment> ues;

    std::string name() const;
};

//! With up to three UEs, named "a" to "c", whose windows are as long as fits.
cell make_cell(int subcarriers,
               int active,
               int symbols,
               scheme_kind scheme = scheme_kind::aps,
               bool covers = false);

//! The sum of all UEs' samples, through no channel.
samples sent(const cell& given, int frames);

//! \p clean with paths between the samples, of which two move, and noise.
samples scattered(const cell& given, const samples& clean);

//! The first UE's radar with all that can be switched on: \p ranks picks its kind of CFAR.
radar_processor::sptr
full_radar(const cell& given, bool ranks, const antenna_array& antennas = { {} });

pmt::pmt_t dictionary(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries);

//! A message for `assign` that changes one UE.
pmt::pmt_t move(std::int64_t frame, const assignment& ue);

} // namespace stress
