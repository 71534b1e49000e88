// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace gr::aps_isac::phy {

constexpr int most_message_bits = 8448;
constexpr int core_rows = 4;

//! The LDPC code of 5G NR at one length and rate. Equations: ldpc.py.
struct ldpc_code {
    //! Bits that are sent one after the other, from the start of a column.
    struct stretch {
        int column;
        int count;
    };

    ldpc_code(int message_length, int sent_length);

    int columns() const { return message_columns + static_cast<int>(rows.size()); }

    //! Writes sent_bits values of 0 or 1, from message_bits / 8 bytes, first bit highest.
    void encode(std::uint8_t* out, const std::uint8_t* message) const;

    int message_bits;
    int sent_bits;
    int size = 0;
    int message_columns = 0;
    std::vector<std::vector<std::array<int, 2>>> rows; //!< each edge's column and shift
    std::vector<stretch> sent;
};

} // namespace gr::aps_isac::phy
