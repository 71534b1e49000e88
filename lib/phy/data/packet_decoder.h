// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_decoder.h"

#include <gnuradio/gr_complex.h>

namespace gr::aps_isac::phy {

//! From a packet's symbols to its bytes, as `PacketFormat.decode` in packets.py.
class packet_decoder
{
public:
    //! \p bits are those of a symbol, and \p scrambler has one for each bit sent.
    packet_decoder(ldpc_code code, int bits, const std::vector<std::uint8_t>& scrambler);

    int symbols() const { return d_symbols; }
    int bytes() const { return d_decoder.code().message_bits / 8; }

    //! \p heard is Y / H, and \p snr is |H|^2 over the noise, for each symbol.
    void decode(std::uint8_t* packet, const gr_complex* heard, const float* snr);

private:
    ldpc_decoder d_decoder;
    int d_bits;
    int d_symbols;
    std::vector<float> d_signs;   //!< [bit sent]: -1 where the scrambler has turned it
    std::vector<float> d_levels;  //!< [symbol], on one axis
    std::vector<float> d_beliefs; //!< [bit sent]
};

} // namespace gr::aps_isac::phy
