// SPDX-License-Identifier: GPL-3.0-or-later
#include "gaps.h"

#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "phy/radar/echoes/clutter.h"
#include "phy/waveform/tapers.h"

namespace gr::aps_isac::phy {

namespace {

constexpr int most_fillings = 6;
constexpr double plain_factor = 25;

//! It takes whatever stands well above the floor, whatever lies around.
detector_settings plain(detector_settings settings)
{
    settings.factor = plain_factor;
    settings.training.clear();
    settings.rank = 0;
    settings.ridge = 0;
    settings.shortlist = 1;
    return settings;
}

} // namespace

gap_filler::gap_filler(range_velocity_map& map,
                       detector_settings settings,
                       target_fit fit,
                       bool splits)
    : d_map(map),
      d_search(map, plain(std::move(settings)), std::move(fit), splits),
      d_power(map.rows(), map.columns())
{
}

void gap_filler::fill(matrix<gr_complex>& ratio,
                      const mask& kept,
                      double energy,
                      neighbour_canceller* canceller)
{
    const int symbols = ratio.rows();
    const int size = ratio.columns();
    aligned<gr_complex> still(size);
    const auto take_out_mean = [&](const aligned<gr_complex>& weights) {
        aligned<gr_complex> mean(size);
        product({ mean.data() }, { weights.data() }, ratio, { 1, symbols, size });
        add(still.data(), still.data(), 1, mean.data(), size);
        for (int m = 0; m < symbols; ++m) {
            add(ratio[m], ratio[m], -1, mean.data(), size);
            scale(ratio[m], ratio[m], kept[m], size);
        }
    };
    if (canceller != nullptr) {
        take_out_mean(mean_weights({ kept.begin(), kept.end() }));
        canceller->cancel(ratio, energy / symbols / size, kept);
    }
    auto window = hann<float>(symbols);
    std::transform(window.begin(), window.end(), kept.begin(), window.begin(), std::multiplies());
    take_out_mean(mean_weights(window));
    d_search.own_fit().use_symbols(kept, mean_weights(window));

    d_peaks.clear();
    matrix<gr_complex> unexplained = ratio; // in the gaps, minus the fit
    for (int round = 0; round < most_fillings && d_peaks.size() < max_refined; ++round) {
        d_left = unexplained;
        for (int m = 0; m < symbols; ++m) {
            scale(d_left[m], d_left[m], kept[m], size);
        }
        if (!find_more(energy)) {
            break;
        }
        d_search.refine(ratio, d_peaks);
        unexplained = ratio;
        d_search.subtract(unexplained);
    }
    for (int m = 0; m < symbols; ++m) {
        add(ratio[m], ratio[m], kept[m] - 1, unexplained[m], size);
        add(ratio[m], ratio[m], 1, still.data(), size);
    }
}

//! In d_left. At each range only the strongest is sure to be no sidelobe.
bool gap_filler::find_more(double energy)
{
    detector& own = d_search.own_detector();
    d_map.transform(d_left, d_power);
    std::vector<peak> found;
    own.detect(d_power, energy, own.noise_floor(d_power, energy), found);
    const auto known = d_peaks.size();
    std::copy_if(found.begin(), found.end(), std::back_inserter(d_peaks), [&](const peak& each) {
        for (int row = 0; row < d_power.rows(); ++row) {
            if (d_power[row][each.column] > each.power) {
                return false;
            }
        }
        return true;
    });
    strongest_first(d_peaks);
    return d_peaks.size() > known;
}

} // namespace gr::aps_isac::phy
