// SPDX-License-Identifier: GPL-3.0-or-later
// Stream signatures for the blocks' constructors.
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/io_signature.h>

namespace gr::aps_isac {

//! One stream port of vectors of \p length values, which may be left open if \p optional.
template <typename T>
io_signature::sptr vector_port(int length, bool optional = false)
{
    return io_signature::make(optional ? 0 : 1, 1, static_cast<int>(sizeof(T)) * length);
}

//! One port of samples for each antenna.
inline io_signature::sptr antenna_ports(int count)
{
    return io_signature::make(count, count, sizeof(gr_complex));
}

} // namespace gr::aps_isac
