// SPDX-License-Identifier: GPL-3.0-or-later
// How radio/virtual/ in Python gives the virtual USRPs a scenario's air.
#pragma once

#include "radio.h"

namespace gr::aps_isac::virtual_usrp {

//! The radio of `node=NAME`, in the surroundings that were prepared under that name, if any.
std::shared_ptr<radio> make_radio(const uhd::device_addr_t& address);

extern "C" {

//! For the device that will be made with `node=scenario.ID`.
void aps_isac_prepare(const surroundings* around);
//! 0 if that node is not on the air of the radio with this id, 1 if it has died, and otherwise 2.
int aps_isac_look(tick id, tick node, radio_state* state);
//! Adds what that node has sent, with no gain, to \p out.
void aps_isac_read(tick id, tick node, tick first, tick count, sample* out);
//! \p kind counts as `fault` does.
void aps_isac_plant(tick id, int kind, tick at, tick samples);
}

} // namespace gr::aps_isac::virtual_usrp
