// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_decoder.h"

#include "math/simd.h"

#include <cmath>
#include <numeric>
#include <tuple>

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
// A product with this gathers eight bytes' lowest bits in its highest byte, the first highest.
constexpr std::uint64_t gathering =
    __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0x8040201008040201U : 0x0102040810204080U;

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

template <typename Pack>
Pack magnitude_of(Pack a)
{
    return a < 0 ? -a : a;
}

std::vector<int> order_of(const ldpc_code& code)
{
    const auto key = [&](int row) {
        const auto& edges = code.rows[row];
        const auto unsent =
            std::count_if(edges.begin(), edges.end(), [](const auto& e) { return e[0] < 2; });
        return std::tuple(row < core_rows, unsent, edges.size(), row);
    };
    std::vector<int> order(code.rows.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int a, int b) { return key(a) < key(b); });
    return order;
}

} // namespace

ldpc_decoder::ldpc_decoder(ldpc_code code)
    : d_code(std::move(code)),
      d_order(order_of(d_code)),
      d_padded((d_code.size + widest_lanes - 1) / widest_lanes * widest_lanes),
      d_summed(d_code.columns(), d_padded),
      d_beliefs(2 * d_code.columns(), d_code.size + d_padded),
      d_places(d_code.columns()),
      d_told(1 + edges_of(d_code), d_padded),
      d_bits(d_code.message_bits + d_code.size)
{
}

void ldpc_decoder::decode(std::uint8_t* message, const float* heard)
{
    load(heard);
    bool is_whole = false;
    for (int pass = 0; pass < most_passes && !is_whole; ++pass) {
        int edge = 1;
        for (const int row : d_order) {
            update(row, edge, pass == 0);
            edge += static_cast<int>(d_code.rows[row].size());
        }
        is_whole = holds(0) && holds(1) && holds(2) && holds(3);
    }
    const int size = d_code.size;
    for (int bit = 0, column = 0; bit < d_code.message_bits; ++column, bit += size) {
        simd::widest([size, in = shifted(column, 0), out = &d_bits[bit]](auto /*bytes*/) {
            std::transform(in, in + size, out, [](belief each) { return each < 0 ? 1 : 0; });
        });
    }
    for (std::size_t byte = 0; byte < static_cast<std::size_t>(d_code.message_bits) / 8; ++byte) {
        const auto eight = simd::load(std::uint64_t{}, &d_bits[8 * byte]);
        message[byte] = eight * gathering >> 56U;
    }
}

void ldpc_decoder::load(const float* heard)
{
    d_summed.clear();
    for (const auto& each : d_code.sent) {
        simd::widest([heard, count = each.count, sum = d_summed[each.column]](auto bytes) {
            simd::sweep<float>(bytes, count, [=](auto zero, simd::index i) {
                const auto value = simd::load(zero, heard + i);
                // NaN is neither. With AVX-512, GCC would join the two tests lane by lane.
                const auto known = lesser(value > 0 ? value : zero, zero + most_heard) +
                                   greater(value < 0 ? value : zero, zero - most_heard);
                simd::store(sum + i, simd::load(zero, sum + i) + known);
            });
        });
        heard += each.count;
    }
    const int size = d_code.size;
    for (int column = 0; column < d_code.columns(); ++column) {
        const float* summed = d_summed[column];
        d_places[column] = { 2 * column, 0 };
        belief* out = d_beliefs[2 * column];
        simd::widest([=, padded = d_padded](auto /*bytes*/) {
            for (int i = 0; i < padded; ++i) {
                const auto whole = static_cast<int>(steps * summed[i]);
                out[i] = static_cast<belief>(std::clamp<int>(whole, -most_heard, most_heard));
            }
        });
        if (column < d_code.message_columns) {
            const int filled = std::clamp(d_code.message_bits - column * size, 0, size);
            std::fill(out + filled, out + size, certain);
        }
        for (int done = 0; done < d_padded; done += size) {
            std::copy_n(out, std::min(size, d_padded - done), out + size + done);
        }
    }
}

const ldpc_decoder::belief* ldpc_decoder::shifted(int column, int shift) const
{
    const int step = shift - d_places[column].shift;
    return d_beliefs[d_places[column].row] + (step < 0 ? step + d_code.size : step);
}

// The lanes past Z repeat the first checks, so what they store agrees with the repeat.
void ldpc_decoder::update(int row, int first_edge, bool is_first_pass)
{
    const auto& edges = d_code.rows[row];
    // The last bit of any other row is in no second check, so it need not be told anything.
    const bool has_lone = row >= core_rows;
    const int count = static_cast<int>(edges.size()) - (has_lone ? 1 : 0);
    const belief* lone = has_lone ? shifted(edges.back()[0], edges.back()[1]) : nullptr;
    std::array<const belief*, most_edges> in{};
    std::array<belief*, most_edges> out{};
    for (int e = 0; e < count; ++e) {
        const auto [column, shift] = edges[e];
        in[e] = shifted(column, shift);
        d_places[column] = { d_places[column].row ^ 1, shift };
        out[e] = d_beliefs[d_places[column].row];
    }
    const auto told = d_told.from(first_edge);
    const auto before = is_first_pass ? math::rows_at<belief>{ d_told[0] } : told;
    simd::widest([&in, &out, told, before, lone, count, size = d_code.size](auto bytes) {
        using pack = simd::pack<belief, bytes>;
        const pack most = pack{} + static_cast<belief>(most_told + offset);
        pack q[most_edges]; // NOLINT(modernize-avoid-c-arrays): std::array drops its alignment
        for (int i = 0; i < size; i += static_cast<int>(simd::lanes<pack>)) {
            pack signs = lone ? simd::load(most, lone + i) : most;
            pack least = magnitude_of(signs);
            pack second = most;
            for (int e = 0; e < count; ++e) {
                q[e] = simd::load(most, in[e] + i) - simd::load(most, before[e] + i);
                const pack magnitude = magnitude_of(q[e]);
                second = lesser(second, greater(least, magnitude));
                least = lesser(least, magnitude);
                signs ^= q[e];
            }
            const pack usual = greater(least - offset, pack{});
            const pack for_least = greater(second - offset, pack{});
            for (int e = 0; e < count; ++e) {
                const pack strength = magnitude_of(q[e]) == least ? for_least : usual;
                const pack implied = (signs ^ q[e]) < 0 ? -strength : strength;
                const pack sum = q[e] + implied;
                belief* const to = out[e] + i;
                simd::store(told[e] + i, implied);
                simd::store(to, sum);
                simd::store(to + size, sum);
            }
        }
    });
}

bool ldpc_decoder::holds(int row) const
{
    std::array<const belief*, most_edges> in{};
    const auto& edges = d_code.rows[row];
    std::transform(edges.begin(), edges.end(), in.begin(), [this](const auto& edge) {
        return shifted(edge[0], edge[1]);
    });
    return simd::widest([&in, count = edges.size(), size = d_code.size](auto bytes) {
        using pack = simd::pack<belief, bytes>;
        pack any{};
        for (int i = 0; i < size; i += static_cast<int>(simd::lanes<pack>)) {
            pack signs{};
            for (std::size_t e = 0; e < count; ++e) {
                signs ^= simd::load(signs, in[e] + i);
            }
            any |= signs;
        }
        return simd::folded<1>(any, [](auto a, auto b) { return a | b; })[0] >= 0;
    });
}

} // namespace gr::aps_isac::phy
