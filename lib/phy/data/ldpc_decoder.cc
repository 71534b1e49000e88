// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_decoder.h"

#include "common/checks.h"
#include "math/simd.h"

#include <cmath>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

namespace simd = math::simd;

constexpr int core_rows = 4;
constexpr int most_passes = 25;
constexpr int most_edges = 19;
constexpr float steps = 16;
constexpr float most_heard = 255;
constexpr std::int16_t offset = 6;
constexpr std::int16_t most_told = 511;
constexpr std::int16_t certain = 8191;
constexpr int widest_lanes = 32;

int columns_of(const ldpc_code& code)
{
    return code.message_columns + static_cast<int>(code.rows.size());
}

int edges_of(const ldpc_code& code)
{
    return std::accumulate(code.rows.begin(), code.rows.end(), 0, [](int sum, const auto& row) {
        return sum + static_cast<int>(row.size());
    });
}

ldpc_code checked(ldpc_code code)
{
    within("size", code.size, 2, 384);
    within("message_columns", code.message_columns, 1, 22);
    within("message_bits", code.message_bits, 8, code.message_columns * code.size);
    within("rows", static_cast<std::int64_t>(code.rows.size()), core_rows, 46);
    for (const auto& row : code.rows) {
        within("a row's edges", static_cast<std::int64_t>(row.size()), 2, most_edges);
        for (const auto& [column, shift] : row) {
            within("column", column, 0, columns_of(code) - 1);
            within("shift", shift, 0, code.size - 1);
        }
    }
    for (const int place : code.sent) {
        within("sent", place, 0, columns_of(code) * code.size - 1);
    }
    return code;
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
    : d_code(checked(std::move(code))),
      d_padded((d_code.size + widest_lanes - 1) / widest_lanes * widest_lanes),
      d_summed(static_cast<std::size_t>(columns_of(d_code)) * d_code.size),
      d_beliefs(columns_of(d_code), d_padded),
      d_shifts(columns_of(d_code)),
      d_told(edges_of(d_code), d_padded),
      d_work(most_edges, d_padded)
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
    unsigned byte = 0;
    for (int bit = 0, column = 0; bit < d_code.message_bits; ++column) {
        write_shifted(d_work[0], column, 0);
        const belief* beliefs = d_work[0];
        for (const int end = std::min(bit + d_code.size, d_code.message_bits); bit < end; ++bit) {
            byte = byte << 1U | static_cast<unsigned>(*beliefs++ < 0);
            if (bit % 8 == 7) {
                message[bit / 8] = static_cast<std::uint8_t>(byte);
            }
        }
    }
}

void ldpc_decoder::load(const float* heard)
{
    std::fill(d_summed.begin(), d_summed.end(), 0.0F);
    for (const int place : d_code.sent) {
        const float each = *heard++;
        d_summed[place] += std::isnan(each) ? 0 : std::clamp(each, -most_heard, most_heard);
    }
    const int size = d_code.size;
    for (int column = 0; column < d_beliefs.rows(); ++column) {
        const float* summed = &d_summed[static_cast<std::size_t>(column) * size];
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
