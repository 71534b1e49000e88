// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_decoder.h"
#include "phy/waveform/gold_sequence.h"

#include <gnuradio/digital/crc.h>
#include <gnuradio/gr_complex.h>

#include <cstdint>
#include <optional>

//! A frame's packets on their way to QAM symbols and back. The format: packets.py.
namespace gr::aps_isac::phy {

constexpr int header_bytes = 6;
constexpr int overhead_bytes = header_bytes + 4;

struct packet {
    std::uint32_t sequence = 0; //!< the place of its first byte in the UE's stream
    bool repeats = false;       //!< its UE sends again what is lost
    bool is_oldest = false;     //!< and holds no earlier byte
    bool is_framed = false;     //!< the stream is one of PDUs
    std::vector<std::uint8_t> payload;
};

//! How the symbols of a UE's frame are shared out. If they are too few, there is no packet.
struct packet_layout {
    packet_layout(int cells, int symbol_bits, double code_rate);

    int payload_bytes() const { return count * (bytes - overhead_bytes); } //!< of the frame

    int bits;  //!< of a symbol
    int count; //!< of the packets
    int symbols = 0;
    int bytes = 0;
};

//! A UE's scrambling sequence, as 1 and -1.
class scrambler
{
public:
    explicit scrambler(int ue);

    //! Its first \p count, at least. They stay until more are asked for.
    const float* signs(std::size_t count);

private:
    gold_sequence d_sequence;
    std::vector<float> d_signs;
};

//! For all packets of one layout.
class packet_codec
{
public:
    explicit packet_codec(const packet_layout& layout);

    //! From a packet's bytes. \p signs are the scrambler's, one for each bit sent.
    void modulate(gr_complex* out, const std::uint8_t* bytes, const float* signs) const;

    //! Its bytes, right or wrong. \p heard is Y / H, and \p snr is |H|^2 over the noise.
    const std::vector<std::uint8_t>&
    decode(const gr_complex* heard, const float* snr, const float* signs);

    //! The packet in the bytes that were decoded last, if it is whole.
    std::optional<packet> checked();

private:
    packet_layout d_layout;
    ldpc_decoder d_decoder;
    digital::crc d_crc;
    std::vector<float> d_levels;  //!< [symbol], on one axis
    std::vector<float> d_beliefs; //!< [bit sent]
    std::vector<std::uint8_t> d_bytes;
};

//! Half the distance between neighbouring points of a QAM with so many bits.
float qam_unit(int bits);

} // namespace gr::aps_isac::phy
