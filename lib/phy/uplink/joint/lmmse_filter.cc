// SPDX-License-Identifier: GPL-3.0-or-later
#include "lmmse_filter.h"

#include <algorithm>

namespace gr::aps_isac::estimation {

namespace {

std::vector<gr_complexd>
covariance(const band& own, const std::vector<double>& profile, double noise)
{
    const std::vector<gr_complexd> powers(profile.begin(), profile.end());
    std::vector<gr_complexd> column(own.points);
    own.over_points.forward(column.data(), powers.data());
    column.resize(own.span);
    column[0] = column[0].real() + std::max(noise, least_noise_share * column[0].real());
    return column;
}

} // namespace

model::model(std::shared_ptr<const band> where, std::vector<double> powers, double noise_power)
    : own(std::move(where)),
      profile(std::move(powers)),
      noise(noise_power),
      inverse(covariance(*own, profile, noise), own->hole, own->over_lags)
{
}

void model::write_gains(gr_complexd* out, const gr_complexd* whitened) const
{
    own->correlate(out, whitened);
    std::transform(out, out + own->points, profile.begin(), out, std::multiplies());
}

} // namespace gr::aps_isac::estimation
