// SPDX-License-Identifier: GPL-3.0-or-later
#include "order_statistics.h"

#include "simd.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

namespace gr::aps_isac::math {

namespace {

using simd::index;
constexpr float infinity = std::numeric_limits<float>::infinity();
constexpr auto lower = [](auto a, auto b) { return b < a ? b : a; };
constexpr auto higher = [](auto a, auto b) { return b > a ? b : a; };

//! Combines start with of(pack) for all the values.
template <typename T, typename Width, typename Of, typename Combine>
T reduce(Width bytes, const float* values, int size, T start, Of of, Combine combine)
{
    auto wide = start - simd::pack<T, bytes>{};
    simd::pack<T, sizeof(T)> rest = { start };
    simd::sweep<float>(bytes, size, [&](auto v, index i) {
        if constexpr (sizeof v == sizeof wide) {
            wide = combine(wide, of(simd::load(v, values + i)));
        } else {
            rest = combine(rest, simd::folded<1>(of(simd::load(v, values + i)), combine));
        }
    });
    return combine(rest, simd::folded<1>(wide, combine))[0];
}

int count_below(const float* values, int size, float limit)
{
    int count = 0;
    for (index i = 0; i < size; ++i) {
        count += values[i] < limit ? 1 : 0;
    }
    return count;
}

template <typename To, typename From>
To same_bits(From value)
{
    return simd::load(To{}, &value);
}

} // namespace

// Floats that are not negative are in the order of their bits, so a bisection of those closes in
// on the value, until it is the lowest of those left.
float ranked(const float* values, int size, int rank)
{
    const auto [least, most] = extremes(values, size);
    return simd::widest([=, least = least, most = most](auto bytes) {
        auto low = same_bits<std::uint32_t>(std::abs(least));
        auto high = same_bits<std::uint32_t>(std::abs(most)) + 1;
        for (int below = 0; below < rank && low + 1 < high;) {
            const std::uint32_t middle = low + (high - low) / 2;
            const int count = count_below(values, size, same_bits<float>(middle));
            const bool is_under = count <= rank;
            high = is_under ? high : middle;
            low = is_under ? middle : low;
            below = is_under ? count : below;
        }
        const auto limit = same_bits<float>(low);
        const auto from_limit = [=](auto v) { return v >= limit ? v : infinity - decltype(v){}; };
        return reduce(bytes, values, size, infinity, from_limit, lower);
    });
}

double quantile(std::vector<double> values, double fraction)
{
    const double place = fraction * static_cast<double>(values.size() - 1);
    const auto before = values.begin() + static_cast<index>(place);
    std::nth_element(values.begin(), before, values.end());
    const double next =
        before + 1 == values.end() ? *before : *std::min_element(before + 1, values.end());
    return *before + (next - *before) * (place - std::floor(place));
}

double mean_up_to(const float* values, int size, float most)
{
    return simd::widest([=](auto bytes) {
        const auto kept = [=](auto v) { return v <= most ? v : decltype(v){}; };
        const double sum =
            reduce(bytes, values, size, 0.0F, kept, [](auto a, auto b) { return a + b; });
        return sum / count_below(values, size, std::nextafter(most, infinity));
    });
}

std::pair<float, float> extremes(const float* values, int size)
{
    return simd::widest([=](auto bytes) {
        const auto itself = [](auto v) { return v; };
        return std::pair(reduce(bytes, values, size, infinity, itself, lower),
                         reduce(bytes, values, size, -infinity, itself, higher));
    });
}

void widen(float* lows, float* highs, const float* values, int size)
{
    simd::widest([=](auto bytes) {
        simd::sweep<float>(bytes, size, [=](auto v, index i) {
            const auto each = simd::load(v, values + i);
            simd::store(lows + i, lower(simd::load(v, lows + i), each));
            simd::store(highs + i, higher(simd::load(v, highs + i), each));
        });
    });
}

int first_above(const float* values, float least, int start, int size)
{
    return simd::widest([=](auto bytes) {
        int place = start;
        const auto itself = [](auto v) { return v; };
        for (const int stretch : { 128, 16 }) {
            while (place + stretch <= size &&
                   !(reduce(bytes, values + place, stretch, least, itself, higher) > least)) {
                place += stretch;
            }
        }
        while (place < size && !(values[place] > least)) {
            ++place;
        }
        return place;
    });
}

} // namespace gr::aps_isac::math
