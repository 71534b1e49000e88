// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_code.h"

#include "common/checks.h"

#include <algorithm>
#include <functional>
#include <sstream>

namespace gr::aps_isac::phy {

namespace {

constexpr int most_sent_bits = 1 << 17;
constexpr int largest_size = 384;
constexpr std::array families = { 2, 3, 5, 7, 9, 11, 13, 15 };

struct edge {
    int graph = 0;
    int row = 0;
    int column = 0;
    std::array<int, families.size()> shifts{};
};

std::vector<edge> read_graphs()
{
    std::istringstream text(
#include "base_graphs.inc" // base_graphs.txt in quotes, which the build writes
    );
    std::vector<edge> edges;
    for (std::string line; std::getline(text, line);) {
        std::istringstream numbers(line);
        edge each;
        numbers >> each.graph >> each.row >> each.column;
        for (int& shift : each.shifts) {
            numbers >> shift;
        }
        if (numbers) {
            edges.push_back(each);
        }
    }
    return edges;
}

//! The least size from \p least on, and its family.
std::pair<int, std::size_t> size_from(int least)
{
    std::pair<int, std::size_t> best(largest_size + 1, 0);
    for (std::size_t family = 0; family < families.size(); ++family) {
        int size = families[family];
        while (size < least) {
            size *= 2;
        }
        best = std::min(best, { size, family });
    }
    return best;
}

int filled_columns(int graph, int bits)
{
    const std::array steps = { 192, 192, 560, 640 };
    const auto passed = std::lower_bound(steps.begin(), steps.end(), bits) - steps.begin();
    return graph == 1 ? 22 : 6 + static_cast<int>(passed);
}

} // namespace

ldpc_code::ldpc_code(int message_length, int sent_length)
    : message_bits(within("a packet's bits", message_length, 24, most_message_bits)),
      sent_bits(within("its coded bits", sent_length, message_bits * 21 / 20, most_sent_bits))
{
    static const std::vector<edge> edges = read_graphs();
    const bool is_high_rate = 1.0 * message_bits / sent_bits > 0.67;
    const int graph = message_bits > 3840 || (message_bits > 292 && is_high_rate) ? 1 : 2;
    const int filled = filled_columns(graph, message_bits);
    const auto [least, family] = size_from((message_bits + filled - 1) / filled);
    size = least;
    message_columns = graph == 1 ? 22 : 10;
    const int all_columns = graph == 1 ? 68 : 52;
    int used = core_rows;
    for (int column = 2, left = sent_bits; left > 0;) {
        const int held = column < message_columns ? message_bits - column * size : size;
        if (const int count = std::min({ held, size, left }); count > 0) {
            sent.push_back({ column, count });
            left -= count;
            used = std::max(used, column + 1 - message_columns);
        }
        column = column + 1 < all_columns ? column + 1 : 2;
    }
    rows.resize(used);
    for (const edge& each : edges) {
        if (each.graph == graph && each.row < used) {
            rows[each.row].push_back({ each.column, each.shifts[family] % size });
        }
    }
}

void ldpc_code::encode(std::uint8_t* out, const std::uint8_t* message) const
{
    std::vector<std::uint8_t> word(static_cast<std::size_t>(columns() + 1) * size);
    const auto at = [&](std::ptrdiff_t column) { return word.data() + column * size; };
    const auto add = [&](std::uint8_t* sum, int column, int shift) {
        const std::uint8_t* bits = at(column);
        sum = std::transform(bits + shift, bits + size, sum, sum, std::bit_xor<std::uint8_t>());
        std::transform(bits, bits + shift, sum, sum, std::bit_xor<std::uint8_t>());
    };
    for (int bit = 0; bit < message_bits; ++bit) {
        word[bit] = message[bit / 8] >> (7 - bit % 8) & 1;
    }
    int left_shift = 0;
    for (int row = 0; row < core_rows; ++row) {
        for (const auto& [column, shift] : rows[row]) {
            add(at(columns()), column, shift);
            left_shift ^= column == message_columns ? shift : 0;
        }
    }
    add(at(message_columns), columns(), (size - left_shift) % size);
    for (std::size_t row = 0; row < rows.size(); ++row) {
        const auto& edges = rows[row];
        for (std::size_t e = 0; e + 1 < edges.size() && row != core_rows - 1; ++e) {
            add(at(edges.back()[0]), edges[e][0], edges[e][1]);
        }
    }
    for (const stretch& each : sent) {
        out = std::copy_n(at(each.column), each.count, out);
    }
}

} // namespace gr::aps_isac::phy
