// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#define APS_ISAC_API __GR_ATTR_EXPORT
