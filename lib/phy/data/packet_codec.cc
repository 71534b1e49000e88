// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_codec.h"

#include "math/simd.h"

#include <cmath>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

namespace simd = math::simd;

constexpr std::uint32_t first_scrambler = 1U << 29U;
constexpr std::uint32_t all_ones = 0xFFFFFFFF;
constexpr std::uint32_t crc32_polynomial = 0x04C11DB7;
constexpr unsigned repeats_flag = 0x8000;
constexpr unsigned oldest_flag = 0x4000;
constexpr unsigned framed_flag = 0x2000;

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

float qam_unit(int bits)
{
    return std::sqrt(1.5F / static_cast<float>((1U << static_cast<unsigned>(bits)) - 1));
}

packet_layout::packet_layout(int cells, int symbol_bits, double code_rate)
    : bits(symbol_bits),
      count(static_cast<int>(std::ceil(1.0 * cells * bits * code_rate / most_message_bits)))
{
    symbols = cells / std::max(count, 1);
    bytes = static_cast<int>(symbols * bits * code_rate) / 8;
    count = bytes > overhead_bytes ? count : 0;
}

scrambler::scrambler(int ue) : d_sequence(first_scrambler + ue) {}

const float* scrambler::signs(std::size_t count)
{
    while (d_signs.size() < count) {
        d_signs.push_back(d_sequence.next() ? -1 : 1);
    }
    return d_signs.data();
}

packet_codec::packet_codec(const packet_layout& layout)
    : d_layout(layout),
      d_decoder({ 8 * layout.bytes, layout.symbols * layout.bits }),
      d_crc(32, crc32_polynomial, all_ones, all_ones, true, true),
      d_levels(layout.symbols),
      d_beliefs(d_decoder.code().sent_bits),
      d_bytes(layout.bytes)
{
}

void packet_codec::modulate(gr_complex* out, const std::uint8_t* bytes, const float* signs) const
{
    std::vector<std::uint8_t> word(d_beliefs.size());
    d_decoder.code().encode(word.data(), bytes);
    const std::ptrdiff_t symbols = d_layout.symbols;
    std::fill_n(out, symbols, 0);
    float middle = qam_unit(d_layout.bits);
    for (int bit = d_layout.bits - 2; bit >= 0; bit -= 2) {
        const auto level = [&](std::ptrdiff_t place, float inner) {
            return signs[place] * static_cast<float>(1 - 2 * word[place]) * (middle - inner);
        };
        for (std::ptrdiff_t i = 0; i < symbols; ++i) {
            out[i] = { level(bit * symbols + i, out[i].real()),
                       level((bit + 1) * symbols + i, out[i].imag()) };
        }
        middle *= 2;
    }
}

const std::vector<std::uint8_t>&
packet_codec::decode(const gr_complex* heard, const float* snr, const float* signs)
{
    const int bits = d_layout.bits;
    const int symbols = d_layout.symbols;
    const float unit = qam_unit(bits);
    const auto* parts = reinterpret_cast<const float*>(heard);
    for (int axis = 0; axis < 2; ++axis) {
        simd::widest([=, levels = d_levels.data(), gain = 1 / unit](auto /*bytes*/) {
            for (std::ptrdiff_t i = 0; i < symbols; ++i) {
                levels[i] = gain * parts[2 * i + axis];
            }
        });
        for (int bit = axis; bit < bits; bit += 2) {
            const auto first = static_cast<std::size_t>(bit) * symbols;
            const int depth = (bits - 1 - bit) / 2;
            take_sign(&d_beliefs[first],
                      d_levels.data(),
                      snr,
                      signs + first,
                      unit * unit,
                      depth,
                      symbols);
        }
    }
    d_decoder.decode(d_bytes.data(), d_beliefs.data());
    return d_bytes;
}

std::optional<packet> packet_codec::checked()
{
    const auto number = [](auto first, int count) {
        return std::accumulate(first, first + count, 0U, [](unsigned sum, std::uint8_t byte) {
            return sum << 8U | byte;
        });
    };
    const unsigned field = number(d_bytes.begin() + 4, 2);
    const auto length = static_cast<int>(field % framed_flag);
    if (length > d_layout.bytes - overhead_bytes ||
        d_crc.compute(d_bytes.data(), d_bytes.size() - 4) != number(d_bytes.rbegin(), 4)) {
        return std::nullopt;
    }
    const auto payload = d_bytes.begin() + header_bytes;
    return packet{ number(d_bytes.begin(), 4),
                   (field & repeats_flag) != 0,
                   (field & oldest_flag) != 0,
                   (field & framed_flag) != 0,
                   { payload, payload + length } };
}

} // namespace gr::aps_isac::phy
