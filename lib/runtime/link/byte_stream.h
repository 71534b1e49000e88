// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/data/packet_codec.h"

#include <cstdint>
#include <map>

namespace gr::aps_isac {

/*!
 * \brief Puts one UE's bytes back in order, and its PDUs back together. The sender: byte_stream.py.
 *
 * If the UE repeats what is lost, the bytes after a gap wait until it is filled. Otherwise they go
 * on at once, and a PDU that the gap has touched is dropped.
 */
class byte_stream
{
public:
    using bytes = std::vector<std::uint8_t>;
    using range = std::pair<std::int64_t, std::int64_t>;

    //! Gives the place of its first byte, which unlike its sequence number does not wrap round.
    std::int64_t take(const phy::packet& each);

    //! Since the last call: whole PDUs, or from a plain stream one piece.
    std::vector<bytes> take_ready();

    //! What is missing, in \p most ranges at most. The last ends with the furthest byte that has
    //! come, and may be empty.
    std::vector<range> gaps(std::size_t most) const;

private:
    void jump_to(std::int64_t place);
    void pass_on(std::int64_t place, const bytes& payload);
    void unframe(std::uint8_t byte);

    std::int64_t d_next = 0;
    std::int64_t d_reached = 0;
    std::map<std::int64_t, bytes> d_held;
    std::size_t d_held_bytes = 0;
    bool d_is_framed = false;
    bool d_is_torn = false; //!< the PDU so far
    bool d_is_escaped = false;
    bytes d_partial;
    std::vector<bytes> d_ready;
};

} // namespace gr::aps_isac
