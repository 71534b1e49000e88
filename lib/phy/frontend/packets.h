// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "signal_model.h"

namespace gr::aps_isac::phy {

constexpr int least_kept = 4;

//! [symbol]: those that no other system's packet hit. Reasons: packets.py.
mask unhit(const signal_model& model);

} // namespace gr::aps_isac::phy
