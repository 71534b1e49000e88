// SPDX-License-Identifier: GPL-3.0-or-later
#include "radar_chain.h"
#include "common/checks.h"
#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/waveform/assignment_checks.h"
#include "phy/waveform/tapers.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

aligned<gr_complex> mean_weights(const std::vector<float>& taper)
{
    aligned<gr_complex> weights(taper.begin(), taper.end());
    const auto sum = static_cast<float>(std::accumulate(taper.begin(), taper.end(), 0.0));
    scale(weights.data(), weights.data(), 1 / sum, static_cast<int>(weights.size()));
    return weights;
}

} // namespace

radar_chain::radar_chain(const waveform& w,
                         const assignment& ue,
                         const map_settings& map,
                         const detector_settings& detection,
                         const interference_settings& interference)
    : d_waveform(w),
      d_tones(w, ue, w.symbols),
      d_clipping(w.subcarriers),
      d_map(w, d_tones, map),
      d_detector(d_map.rows(), d_map.columns(), detection),
      d_mean(interference.remove_mean ? mean_weights(d_map.velocity_taper())
                                      : aligned<gr_complex>()),
      d_fit(w, ue, d_mean),
      d_still(d_tones.count()),
      d_ratio(w.symbols, d_tones.count()),
      d_left(detection.looks_twice ? w.symbols : 0, d_tones.count()),
      d_power(d_map.rows(), d_map.columns()),
      d_left_power(detection.looks_twice ? d_map.rows() : 0, d_map.columns())
{
    for (const int cover : interference.neighbours) {
        within("neighbours", cover, 0, max_cover);
    }
    if (w.shares_band() && !interference.neighbours.empty()) {
        d_canceller.emplace(w, d_tones, ue.cover, interference.neighbours);
    }
    if (interference.background.empty()) {
        return;
    }
    require(static_cast<int>(interference.background.size()) == w.subcarriers &&
                std::isfinite(energy(interference.background.data(), w.subcarriers)),
            "background needs one finite value a subcarrier");
    const int size = d_tones.count();
    d_background = d_background_probe = d_tones.pick(interference.background);
    gr_complex* probe = d_background_probe.data();
    weigh(probe, probe, hann_taper(w, d_tones).data(), 1, size);
    const float power = inner(probe, d_background.data(), size).real();
    scale(probe, probe, power > 0 ? 1 / power : 0, size);
    d_background_mean = mean_weights(hann<float>(w.symbols));
}

bool radar_chain::load(const gr_complex* body, int symbol)
{
    d_clipping.add(body, symbol == 0);
    d_tones.divide(d_ratio[symbol], body, symbol);
    const bool last = symbol == d_waveform.symbols - 1;
    if (last) {
        process();
    }
    return last;
}

void radar_chain::process()
{
    d_found.range_m.clear();
    d_found.velocity_mps.clear();
    d_found.snr_db.clear();
    const float total = energy(d_ratio[0], d_ratio.rows() * d_ratio.pitch());
    const int cells = d_ratio.rows() * d_ratio.columns();
    d_found.valid = std::isfinite(total * static_cast<float>(cells));
    d_found.clipped = d_found.valid && d_clipping.found();
    if (!d_found.valid) {
        std::fill(d_power[0], d_power[d_power.rows()], std::numeric_limits<float>::quiet_NaN());
        return;
    }
    if (d_canceller) {
        d_canceller->cancel(d_ratio, double{ total } / cells);
    }
    if (!d_background.empty()) {
        remove_still(d_background_mean, true);
    }
    if (!d_mean.empty()) {
        remove_still(d_mean, false);
    }
    d_map.transform(d_ratio, d_power);
    find_targets(total);
}

void radar_chain::remove_still(const aligned<gr_complex>& weights, bool as_background)
{
    const int size = d_tones.count();
    gr_complex* still = d_still.data();
    product({ still }, { weights.data() }, d_ratio, { 1, d_ratio.rows(), size });
    if (as_background) {
        scale(still, d_background.data(), inner(d_background_probe.data(), still, size), size);
    }
    for (int symbol = 0; symbol < d_ratio.rows(); ++symbol) {
        add(d_ratio[symbol], d_ratio[symbol], -1, still, size);
    }
}

void radar_chain::find_targets(double energy)
{
    d_peaks.clear();
    d_detector.detect(d_power, energy, d_peaks);
    d_fit.refine(d_ratio, d_peaks);
    if (const auto known = d_peaks.size();
        known < max_refined && d_detector.may_hide_others(d_peaks)) {
        d_left = d_ratio;
        d_fit.subtract(d_left);
        d_map.transform(d_left, d_left_power);
        d_detector.detect(d_left_power, energy, d_peaks);
        if (d_peaks.size() > known) {
            std::stable_sort(d_peaks.begin(), d_peaks.end(), [](const peak& a, const peak& b) {
                return a.power > b.power;
            });
            d_fit.refine(d_ratio, d_peaks);
        }
    }
    for (const peak& each : d_peaks) {
        d_found.range_m.push_back(each.delay * d_waveform.unambiguous_range_m());
        d_found.velocity_mps.push_back(wrapped(each.doppler) * 2 * d_waveform.max_velocity_mps());
        d_found.snr_db.push_back(10 * std::log10(each.power / each.floor));
    }
}

} // namespace gr::aps_isac::phy
