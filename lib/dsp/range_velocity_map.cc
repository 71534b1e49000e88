// SPDX-License-Identifier: GPL-3.0-or-later
#include "range_velocity_map.h"
#include "pilots.h"
#include "require.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::aps_isac::dsp {

namespace {

constexpr int max_padding = 16;
constexpr int max_map_cells = 1 << 25;

std::vector<float> or_equal_weights(const std::vector<float>& taper, int size, int sharing)
{
    return taper.empty() ? std::vector<float>(size, static_cast<float>(1 / std::sqrt(sharing)))
                         : taper;
}

} // namespace

int range_bins(const waveform& w, const map_settings& settings)
{
    const auto fits = [](const std::vector<float>& taper, int size) {
        return taper.empty() || static_cast<int>(taper.size()) == size;
    };
    require(fits(settings.range_taper, w.subcarriers), "range_taper needs one weight a subcarrier");
    require(fits(settings.velocity_taper, w.symbols), "velocity_taper needs one weight a symbol");
    const int columns =
        w.subcarriers / w.slots * within("range_padding", settings.range_padding, 1, max_padding);
    const std::int64_t padding =
        within("velocity_padding", settings.velocity_padding, 1, max_padding);
    within("the map's cells", padding * w.symbols * columns, 1, max_map_cells);
    return columns;
}

range_velocity_map::range_velocity_map(const waveform& w,
                                       const assignment& ue,
                                       const map_settings& settings)
    : d_waveform(w),
      d_slot_k(w.slot_k()),
      d_power(w.symbols * settings.velocity_padding, range_bins(w, settings)),
      d_range_taper(
          or_equal_weights(settings.range_taper, w.subcarriers, w.active_count() / w.slots)),
      d_reference(pilot_reference(w, static_cast<float>(1 / std::sqrt(w.subcarriers)))),
      d_profiles(d_power.columns(), w.symbols),
      d_column(d_power.rows()),
      d_demodulator(w.subcarriers),
      d_to_range(d_power.columns()),
      d_to_velocity(d_power.rows())
{
    const auto taper = or_equal_weights(settings.velocity_taper, w.symbols, w.symbols);
    for (int symbol = 0; symbol < w.symbols; ++symbol) {
        std::for_each_n(d_reference[symbol], w.subcarriers, [&](auto& x) { x *= taper[symbol]; });
    }
    d_weights.reserve(w.subcarriers);
    d_bins.reserve(w.subcarriers);
    std::fill_n(d_to_velocity.get_inbuf(), d_power.rows(), 0);
    assign(ue);
}

void range_velocity_map::assign(const assignment& ue)
{
    const waveform& w = d_waveform;
    const auto& tones = d_slot_k[ue.slot];
    d_weights.clear();
    d_bins.clear();
    for (int k = tones.front(); k <= tones.back(); k += w.stride()) {
        d_weights.push_back(std::conj(phase_ramp(w, ue, k)) * d_range_taper[k + w.subcarriers / 2]);
        d_bins.push_back(w.bin(k));
    }
    std::fill_n(d_to_range.get_inbuf(), d_power.columns(), 0);
}

bool range_velocity_map::load(const gr_complex* body, int symbol)
{
    const int size = d_waveform.subcarriers;
    std::copy_n(body, size, d_demodulator.get_inbuf());
    d_demodulator.execute();
    gr_complex* ratio = d_demodulator.get_outbuf();
    volk_32fc_x2_multiply_32fc(ratio, ratio, d_reference[symbol], size);

    gr_complex* tones = d_to_range.get_inbuf();
    std::transform(d_bins.begin(), d_bins.end(), tones, [&](int bin) { return ratio[bin]; });
    volk_32fc_x2_multiply_32fc(tones, tones, d_weights.data(), d_weights.size());
    d_to_range.execute();
    const gr_complex* profile = d_to_range.get_outbuf();
    for (int range = 0; range < d_power.columns(); ++range) {
        d_profiles[range][symbol] = profile[range];
    }

    const bool last = symbol == d_waveform.symbols - 1;
    if (last) {
        transform_velocity();
    }
    return last;
}

void range_velocity_map::transform_velocity()
{
    const int rows = d_power.rows();
    const int still = rows / 2;
    for (int range = 0; range < d_power.columns(); ++range) {
        std::copy_n(d_profiles[range], d_waveform.symbols, d_to_velocity.get_inbuf());
        d_to_velocity.execute();
        volk_32fc_magnitude_squared_32f(d_column.data(), d_to_velocity.get_outbuf(), rows);
        for (int row = 0; row < rows; ++row) {
            d_power[row][range] = d_column[row < still ? row - still + rows : row - still];
        }
    }
}

} // namespace gr::aps_isac::dsp
