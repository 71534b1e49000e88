// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_code.h"
#include "math/matrix.h"

namespace gr::aps_isac::phy {

/*!
 * \brief Layered offset min-sum, on all Z checks of a row at once. Equations: ldpc_decoder.py.
 *
 * Each column stays shifted as the last row left it, so an edge costs one copy and not two.
 */
class ldpc_decoder
{
public:
    explicit ldpc_decoder(ldpc_code code);

    const ldpc_code& code() const { return d_code; }

    //! Writes message_bits / 8 bytes, first bit highest, from a belief for each bit sent.
    void decode(std::uint8_t* message, const float* heard);

private:
    using belief = std::int16_t;

    void load(const float* heard);
    void write_shifted(belief* out, int column, int shift) const;
    void update(int row, int first_edge);
    bool holds(int row);

    ldpc_code d_code;
    int d_padded;                   //!< Z, up to a whole number of the widest vectors
    math::matrix<float> d_summed;   //!< [column]
    math::matrix<belief> d_beliefs; //!< [column]
    std::vector<int> d_shifts;      //!< [column]
    math::matrix<belief> d_told;    //!< [edge of all rows]
    math::matrix<belief> d_work;    //!< [edge of one row]
    std::vector<std::uint8_t> d_bits;
};

} // namespace gr::aps_isac::phy
