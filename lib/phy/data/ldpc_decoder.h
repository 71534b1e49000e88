// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_code.h"
#include "math/matrix.h"

#include <cstdint>

namespace gr::aps_isac::phy {

/*!
 * \brief Layered offset min-sum, on all Z checks of a row at once. Equations: ldpc_decoder.py.
 *
 * Each column is stored twice over, so that any shift of it is a pointer. A row writes it, shifted
 * as that row has it, to the other of its two places.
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

    struct place {
        int row; //!< of d_beliefs
        int shift;
    };

    void load(const float* heard);
    const belief* shifted(int column, int shift) const;
    void update(int row, int first_edge, bool is_first_pass);
    bool holds(int row) const;

    ldpc_code d_code;
    std::vector<int> d_order;       //!< of the rows in a pass
    int d_padded;                   //!< Z, up to a whole number of the widest vectors
    math::matrix<float> d_summed;   //!< [column]
    math::matrix<belief> d_beliefs; //!< [two for each column]
    std::vector<place> d_places;    //!< [column]
    math::matrix<belief> d_told;    //!< zeros, and then [edge of all rows]
    std::vector<std::uint8_t> d_bits;
};

} // namespace gr::aps_isac::phy
