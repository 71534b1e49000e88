// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_decoder.h"

#include "common/checks.h"
#include "math/simd.h"

#include <cmath>

namespace gr::aps_isac::phy {

namespace {

namespace simd = math::simd;

//! One bit's beliefs, and the levels folded for the next. Equation: qam.py.
void take_sign(float* beliefs,
               float* levels,
               const float* snr,
               const float* signs,
               float scale,
               int depth,
               int count)
{
    const auto middle = static_cast<float>(1U << static_cast<unsigned>(depth));
    simd::widest([=](auto bytes) {
        simd::sweep<float>(bytes, count, [=](auto v, simd::index i) {
            using pack = decltype(v);
            using wholes = simd::pack<int, sizeof v>;
            const pack level = simd::load(v, levels + i);
            const pack distance = level < 0 ? -level : level;
            const pack half = distance < 2 * middle ? distance / 2 : pack{} + (middle - 1);
            const pack nearest =
                2 * __builtin_convertvector(__builtin_convertvector(half, wholes), pack) + 1;
            const pack size = (nearest + 1) * (2 * distance - nearest + 1);
            const pack weight = simd::load(v, snr + i) * simd::load(v, signs + i) * scale;
            simd::store(beliefs + i, (level < 0 ? -size : size) * weight);
            simd::store(levels + i, middle - distance);
        });
    });
}

} // namespace

packet_decoder::packet_decoder(ldpc_code code, int bits, const std::vector<std::uint8_t>& scrambler)
    : d_decoder(std::move(code)),
      d_bits(within("bits", bits, 2, 8)),
      d_symbols(static_cast<int>(scrambler.size()) / d_bits),
      d_signs(scrambler.size()),
      d_levels(d_symbols),
      d_beliefs(scrambler.size())
{
    require(bits % 2 == 0 && scrambler.size() % bits == 0 &&
                scrambler.size() == d_decoder.code().sent.size(),
            "a codeword must fill whole symbols, and have a scrambler of its length");
    std::transform(scrambler.begin(), scrambler.end(), d_signs.begin(), [](auto bit) {
        return bit != 0 ? -1.0F : 1.0F;
    });
}

void packet_decoder::decode(std::uint8_t* packet, const gr_complex* heard, const float* snr)
{
    const float squared_unit = 1.5F / static_cast<float>((1U << static_cast<unsigned>(d_bits)) - 1);
    const float gain = 1 / std::sqrt(squared_unit);
    for (int axis = 0; axis < 2; ++axis) {
        std::transform(heard, heard + d_symbols, d_levels.begin(), [=](gr_complex each) {
            return gain * (axis == 0 ? each.real() : each.imag());
        });
        for (int bit = axis; bit < d_bits; bit += 2) {
            const auto first = static_cast<std::size_t>(bit) * d_symbols;
            const int depth = (d_bits - 1 - bit) / 2;
            take_sign(&d_beliefs[first],
                      d_levels.data(),
                      snr,
                      &d_signs[first],
                      squared_unit,
                      depth,
                      d_symbols);
        }
    }
    d_decoder.decode(packet, d_beliefs.data());
}

} // namespace gr::aps_isac::phy
