// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_decoder.h"

#include "math/simd.h"

#include <cmath>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

namespace simd = math::simd;

constexpr int most_passes = 25;
constexpr int most_edges = 19;
constexpr float steps = 16;
constexpr float most_heard = 255;
constexpr std::int16_t offset = 6;
constexpr std::int16_t most_told = 511;
constexpr std::int16_t certain = 8191;
constexpr int widest_lanes = 32;

int edges_of(const ldpc_code& code)
{
    return std::accumulate(code.rows.begin(), code.rows.end(), 0, [](int sum, const auto& row) {
        return sum + static_cast<int>(row.size());
    });
}

template <typename Pack>
Pack lesser(Pack a, Pack b)
{
    return a < b ? a : b;
}

template <typename Pack>
Pack greater(Pack a, Pack b)
{
    return a < b ? b : a;
}

} // namespace

ldpc_decoder::ldpc_decoder(ldpc_code code)
    : d_code(std::move(code)),
      d_padded((d_code.size + widest_lanes - 1) / widest_lanes * widest_lanes),
      d_summed(d_code.columns(), d_padded),
      d_beliefs(d_code.columns(), d_padded),
      d_shifts(d_code.columns()),
      d_told(edges_of(d_code), d_padded),
      d_work(most_edges, d_padded),
      d_bits(d_code.message_bits + d_code.size)
{
}

void ldpc_decoder::decode(std::uint8_t* message, const float* heard)
{
    load(heard);
    bool is_whole = false;
    for (int pass = 0; pass < most_passes && !is_whole; ++pass) {
        for (int row = 0, edge = 0; row < static_cast<int>(d_code.rows.size()); ++row) {
            update(row, edge);
            edge += static_cast<int>(d_code.rows[row].size());
        }
        is_whole = holds(0) && holds(1) && holds(2) && holds(3);
    }
    const int size = d_code.size;
    for (int bit = 0, column = 0; bit < d_code.message_bits; ++column, bit += size) {
        write_shifted(d_work[0], column, 0);
        std::transform(d_work[0], d_work[0] + size, &d_bits[bit], [](belief each) {
            return static_cast<std::uint8_t>(each < 0);
        });
    }
    for (std::size_t byte = 0; byte < static_cast<std::size_t>(d_code.message_bits) / 8; ++byte) {
        std::uint64_t eight = 0;
        for (unsigned bit = 0; bit < 8; ++bit) {
            eight |= std::uint64_t{ d_bits[8 * byte + bit] } << 8 * bit;
        }
        message[byte] = eight * 0x8040201008040201U >> 56U; // which gathers them, first highest
    }
}

void ldpc_decoder::load(const float* heard)
{
    d_summed.clear();
    for (const auto& each : d_code.sent) {
        simd::widest([heard, count = each.count, sum = d_summed[each.column]](auto bytes) {
            simd::sweep<float>(bytes, count, [=](auto zero, simd::index i) {
                const auto value = simd::load(zero, heard + i);
                const auto bounded = greater(lesser(value, zero + most_heard), zero - most_heard);
                // NaN is neither.
                const auto known = value > 0 || value < 0 ? bounded : zero;
                simd::store(sum + i, simd::load(zero, sum + i) + known);
            });
        });
        heard += each.count;
    }
    const int size = d_code.size;
    for (int column = 0; column < d_beliefs.rows(); ++column) {
        const float* summed = d_summed[column];
        belief* out = d_beliefs[column];
        simd::widest([=](auto /*bytes*/) {
            for (int i = 0; i < size; ++i) {
                const auto whole = static_cast<int>(steps * summed[i]);
                out[i] = static_cast<belief>(std::clamp<int>(whole, -most_heard, most_heard));
            }
        });
        if (column < d_code.message_columns) {
            const int filled = std::clamp(d_code.message_bits - column * size, 0, size);
            std::fill(out + filled, out + size, certain);
        }
    }
    std::fill(d_shifts.begin(), d_shifts.end(), 0);
    std::fill(d_told[0], d_told[d_told.rows()], 0);
}

void ldpc_decoder::write_shifted(belief* out, int column, int shift) const
{
    const belief* in = d_beliefs[column];
    const int step = shift - d_shifts[column];
    std::rotate_copy(in, in + (step < 0 ? step + d_code.size : step), in + d_code.size, out);
}

// The padding holds zeros, and so is told nothing.
void ldpc_decoder::update(int row, int first_edge)
{
    const auto& edges = d_code.rows[row];
    const auto count = static_cast<int>(edges.size());
    std::array<belief*, most_edges> columns{};
    for (int e = 0; e < count; ++e) {
        const auto [column, shift] = edges[e];
        write_shifted(d_work[e], column, shift);
        d_shifts[column] = shift;
        columns[e] = d_beliefs[column];
    }
    const math::rows_at<belief> work{ d_work[0], d_work[1] - d_work[0] };
    const math::rows_at<belief> told{ d_told[first_edge], d_told[1] - d_told[0] };
    simd::widest([=, size = d_code.size](auto bytes) {
        using pack = simd::pack<belief, bytes>;
        for (int i = 0; i < size; i += static_cast<int>(simd::lanes<pack>)) {
            pack least = pack{} + static_cast<belief>(most_told + offset);
            pack second = least;
            pack signs{};
            for (int e = 0; e < count; ++e) {
                const pack q = simd::load(signs, work[e] + i) - simd::load(signs, told[e] + i);
                const pack magnitude = greater(q, -q);
                second = lesser(second, greater(least, magnitude));
                least = lesser(least, magnitude);
                signs ^= q;
                simd::store(work[e] + i, q);
            }
            const pack usual = greater(least - offset, pack{});
            const pack for_least = greater(second - offset, pack{});
            for (int e = 0; e < count; ++e) {
                const pack q = simd::load(signs, work[e] + i);
                const pack strength = greater(q, -q) == least ? for_least : usual;
                const pack is_one = (signs ^ q) >> 15;
                const pack implied = (strength ^ is_one) - is_one;
                simd::store(told[e] + i, implied);
                simd::store(columns[e] + i, q + implied);
            }
        }
    });
}

bool ldpc_decoder::holds(int row)
{
    belief* signs = d_work[0];
    belief* shifted = d_work[1];
    const int size = d_code.size;
    std::fill_n(signs, size, 0);
    for (const auto& [column, shift] : d_code.rows[row]) {
        write_shifted(shifted, column, shift);
        std::transform(signs, signs + size, shifted, signs, std::bit_xor<belief>());
    }
    return *std::min_element(signs, signs + size) >= 0;
}

} // namespace gr::aps_isac::phy
