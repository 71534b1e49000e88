// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <utility>
#include <vector>

//! Comparing and ranking many values.
namespace gr::aps_isac::math {

//! The value that would be at \p rank, from 0, if these were sorted. None may be negative.
float ranked(const float* values, int size, int rank);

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
