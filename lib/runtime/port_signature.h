// SPDX-License-Identifier: GPL-3.0-or-later
// Stream signatures for the blocks' constructors.
#pragma once

#include <gnuradio/io_signature.h>

namespace gr::aps_isac {

//! One stream port of vectors of \p length values, which may be left open if \p optional.
template <typename T>
io_signature::sptr vector_port(int length, bool optional = false)
{
    return io_signature::make(optional ? 0 : 1, 1, static_cast<int>(sizeof(T)) * length);
}

} // namespace gr::aps_isac
