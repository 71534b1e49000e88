// SPDX-License-Identifier: GPL-3.0-or-later
#include "lmmse_filter.h"

#include <algorithm>

namespace gr::aps_isac::phy {

namespace {

std::vector<gr_complexd>
covariance(const delay_dictionary& own, const std::vector<double>& profile, double noise)
{
    const std::vector<gr_complexd> powers(profile.begin(), profile.end());
    std::vector<gr_complexd> column(own.points);
    own.over_points.forward(column.data(), powers.data());
    column.resize(own.span);
    column[0] = column[0].real() + std::max(noise, least_noise_fraction * column[0].real());
    return column;
}

} // namespace

lmmse_filter::lmmse_filter(std::shared_ptr<const delay_dictionary> where,
                           std::vector<double> powers,
                           double noise_power)
    : dictionary(std::move(where)),
      profile(std::move(powers)),
      noise(noise_power),
      inverse(covariance(*dictionary, profile, noise), dictionary->dc_tone, dictionary->over_lags)
{
}

void lmmse_filter::write_gains(gr_complexd* out, const gr_complexd* whitened) const
{
    dictionary->correlate(out, whitened);
    std::transform(out, out + dictionary->points, profile.begin(), out, std::multiplies());
}

} // namespace gr::aps_isac::phy
