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

const matrix<gr_complex>& lmmse_filter::written_out() const
{
    std::call_once(d_written->once, [this] {
        const delay_dictionary& own = *dictionary;
        matrix<gr_complexd> columns(own.span, own.span);
        for (int tone = 0; tone < own.span; ++tone) {
            columns[tone][tone] = 1;
        }
        inverse.solve(columns, own.span);
        auto& weights = d_written->weights = { own.points, own.span };
        constexpr int together = cache_line_bytes / sizeof(gr_complex);
        matrix<gr_complexd> gains(together, own.points);
        for (int first = 0; first < own.span; first += together) {
            const int count = std::min(together, own.span - first);
            for (int n = 0; n < count; ++n) {
                own.correlate(gains[n], columns[first + n]);
            }
            for (int point = 0; point < own.points; ++point) {
                for (int n = 0; n < count; ++n) {
                    weights[point][first + n] =
                        gr_complex(profile[point] * std::conj(gains[n][point]));
                }
            }
        }
    });
    return d_written->weights;
}

} // namespace gr::aps_isac::phy
