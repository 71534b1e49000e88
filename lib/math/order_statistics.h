// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

//! Comparing and ranking many values.
namespace gr::aps_isac::math {

//! The value that would be at \p rank, from 0, if these were sorted. None may be negative.
float ranked(const float* values, int size, int rank);

//! The middle one, or the upper of two. None may be negative.
template <typename Values>
float median(const Values& values)
{
    const auto size = static_cast<int>(values.size());
    return ranked(values.data(), size, size / 2);
}

//! The place of the greatest.
template <typename Values>
int argmax(const Values& values)
{
    return static_cast<int>(std::max_element(values.begin(), values.end()) - values.begin());
}

//! The value below which this \p fraction of them lies, interpolated.
double quantile(std::vector<double> values, double fraction);

//! The mean of the values that are \p most or less.
double mean_up_to(const float* values, int size, float most);

//! The least and the greatest. NaN is passed over.
std::pair<float, float> extremes(const float* values, int size);

//! Lowers each of \p lows and raises each of \p highs to take in its one of \p values.
void widen(float* lows, float* highs, const float* values, int size);

//! The first place from \p start on whose value exceeds \p least, or \p size.
int first_above(const float* values, float least, int start, int size);

} // namespace gr::aps_isac::math
