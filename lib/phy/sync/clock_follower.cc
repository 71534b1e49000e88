// SPDX-License-Identifier: GPL-3.0-or-later
#include "clock_follower.h"

#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

namespace {

constexpr double memory = 1 - 1.0 / 128;
constexpr double unchanged_shape = 0.97; //!< of the likeness that the noise allows
constexpr double deviations = 8;         //!< of the slope's error
constexpr double least_scatter = 1e-3;   //!< samples
constexpr double most_scatter = 0.1;
constexpr double most_level_change = 0.2;  //!< of the power, for each resolution cell
constexpr double least_radar_shift = 0.02; //!< samples
constexpr double least_uplink_shift = 1;
constexpr double least_uplink_rate = 0.3e-6; //!< which a UE at 90 m/s gives
constexpr double still_share = 0.5;
constexpr int frames_between_tests = 16;

} // namespace

clock_follower::clock_follower(const waveform& w, bool is_radar)
    : d_waveform(w), d_is_radar(is_radar)
{
}

void clock_follower::observe(pattern_meter& meter, const delay_pattern& now, int symbol, int count)
{
    const double time = static_cast<double>(d_frame) + (symbol + count / 2.0) / d_waveform.symbols;
    const double expected = d_line.at(time);
    if (d_anchor) {
        const auto match = meter.compare(now, *d_anchor, expected - d_moved - d_anchor_place);
        if (match.likeness > unchanged_shape - 2 * (now.blur + d_anchor->blur)) {
            d_line.add(time, d_anchor_place + match.shift + d_moved, memory);
            d_level.add(time, std::log(now.power), memory);
            return;
        }
    }
    d_anchor = now;
    d_anchor_place = d_is_following ? expected - d_moved : 0;
    if (!d_is_following) {
        d_line = d_level = {};
        d_level.add(time, std::log(now.power), memory);
        d_line.add(time, 0, memory);
        d_began = static_cast<double>(d_frame);
    }
}

bool clock_follower::is_a_clock(pattern_meter& meter, const gr_complex* frame)
{
    const waveform& w = d_waveform;
    const double pace = std::abs(d_line.slope());
    const double shift = pace * (static_cast<double>(d_frame) + 1 - d_began);
    if (d_line.points() < 3.5 || !(pace > deviations * d_line.slope_error(least_scatter)) ||
        pace > w.cp) {
        return false;
    }
    // Paths that beat change the power as much as the place.
    const double cells = pace * meter.span() / w.subcarriers;
    if (std::abs(d_level.slope()) + d_level.slope_error(0) > most_level_change * cells) {
        return false;
    }
    if (!d_is_radar) {
        // The phases between the UEs' blocks move the pattern as far as one block resolves.
        const int blocks = w.scheme == scheme_kind::cb ? 2 * w.slots - 1 : 1;
        return shift > least_uplink_shift * blocks &&
               pace > least_uplink_rate * w.frame_samples() && d_line.scatter() < most_scatter;
    }
    // A target that is too slow to leave the mean changes its delay by less than this in a frame.
    if (shift < least_radar_shift || pace < w.sample_rate_hz / w.carrier_hz ||
        d_frame < d_next_test) {
        return false;
    }
    d_next_test = d_frame + (wants_more() ? 1 : frames_between_tests);
    return meter.stillness(frame, d_line.slope() / w.symbols) > still_share;
}

bool clock_follower::locks(pattern_meter& meter, const gr_complex* frame)
{
    if (d_is_following || !is_a_clock(meter, frame)) {
        return false;
    }
    d_is_following = true;
    d_origin = d_line.at(d_began);
    return true;
}

int clock_follower::end_frame()
{
    ++d_frame;
    if (!d_is_following) {
        return 0;
    }
    d_late = d_line.at(static_cast<double>(d_frame - 1)) - d_origin - d_moved;
    const double late = d_line.at(static_cast<double>(d_frame) + 0.5) - d_origin - d_moved;
    const double move = std::round(std::clamp(late, -1.0 * d_waveform.cp, 1.0 * d_waveform.cp));
    d_moved += move;
    return static_cast<int>(move);
}

void clock_follower::correct(matrix<gr_complex>& out, const gr_complex* frame) const
{
    const waveform& w = d_waveform;
    const int size = w.subcarriers;
    const int below = size / 2;
    if (out.rows() == 0) {
        out = matrix<gr_complex>(w.frame_symbols(), size);
    }
    unitary_fft transform(size);
    aligned<gr_complex> ramp(size);
    for (int m = 0; m < w.frame_symbols(); ++m, frame += size + w.cp) {
        const double late = d_late + d_line.slope() * (m + 0.5) / w.frame_symbols();
        // Taking the samples early keeps the next symbol's first path out of them.
        const auto early =
            static_cast<int>(std::clamp(std::ceil(w.cp / 8.0 - late), 0.0, 1.0 * w.cp));
        const double turns = (late + early) / size;
        gr_complex* row = out[m];
        transform.forward({ row }, { frame + w.cp - early });
        phasors(ramp.data(), turns, size);
        scale(ramp.data(), ramp.data(), std::conj(ramp[below]), size);
        multiply(row, row, ramp.data() + below, size - below);
        multiply(row + size - below, row + size - below, ramp.data(), below);
        transform.backward({ row }, { row });
    }
}

} // namespace gr::aps_isac::phy
