// SPDX-License-Identifier: GPL-3.0-or-later
#include "quality_warnings.h"

#include <algorithm>

namespace gr::aps_isac {

namespace {

constexpr int enough_frames = 4;
constexpr double most_left_out = 0.4;
constexpr double most_in_one_frame = 1.0 / 3;
constexpr int most_gaps_named = 3;
constexpr double most_excess_db = 2;
constexpr double most_narrowband_db = 4;
constexpr double most_image_db = -15;
constexpr std::size_t many_carriers = 8;
constexpr double comparable_db = 25;
constexpr double most_rise_db = 10;
//! A simulation without noise has only round-off, which rises and falls with the signal.
constexpr double deepest_cancellation_db = 100;

std::string whole(double value) { return std::to_string(std::lround(value)); }

} // namespace

bool quality_warnings::persistence::add(bool holds)
{
    d_score = std::clamp(d_score + (holds ? 1 : -1), 0, enough_frames);
    const bool is_new = d_score == enough_frames && !d_is_said;
    d_is_said |= is_new;
    return is_new;
}

std::vector<std::string> quality_warnings::take(const phy::quality& found, std::int64_t frame)
{
    std::vector<std::string> said;
    const auto say = [&](const std::string& text) {
        said.push_back("by frame " + std::to_string(frame) + ", " + text);
    };
    if (found.left_out > most_in_one_frame && d_gaps_named < most_gaps_named) {
        ++d_gaps_named;
        said.push_back("in frame " + std::to_string(frame) + ", packets or a dropout took " +
                       whole(100 * found.left_out) +
                       "% of the symbols, so its results may be wrong");
    }
    if (d_packets.add(found.left_out > most_left_out)) {
        say("other systems' packets hit " + whole(100 * found.left_out) +
            "% of the symbols, so weak signals are lost and some hits may go unseen; try a quieter "
            "channel");
    }
    if (d_leakage.add(found.excess_db > most_excess_db)) {
        say("the leakage's own distortion or phase noise still raises the noise by " +
            whole(found.excess_db) +
            " dB or more, which hides weak targets; lower radio.tx_gain, isolate the antennas "
            "better, and "
            "use the gold pilot");
    }
    if (d_image.add(found.image_db > most_image_db)) {
        say("the I/Q image is only " + whole(-found.image_db) +
            " dB under the signal, so I and Q are far out of balance; check their cables, or "
            "calibrate the radio");
    }
    if (const auto& levels = found.carrier_db; d_carriers.add(
            levels.size() >= many_carriers && levels.back() > levels.front() - comparable_db)) {
        say("there are more carriers than can be taken out, or a modulated signal; try another "
            "frequency");
    }
    if (d_narrowband.add(found.narrowband_db > most_narrowband_db)) {
        say("a signal in a part of the band raises the noise by " + whole(found.narrowband_db) +
            " dB or more, and is not a steady carrier that was taken out; try another frequency");
    }
    if (d_noise.add(found.noise_db > d_least_noise_db + most_rise_db)) {
        say("the noise has risen by " + whole(found.noise_db - d_least_noise_db) +
            " dB, which cleaning cannot undo; if the gain is as it was, another transmitter fills "
            "the band, or a strong signal lies outside the prefix or moves fast");
    }
    if (found.noise_db > -250 && !(found.cancellation_db > deepest_cancellation_db)) {
        d_least_noise_db = std::min(d_least_noise_db, found.noise_db);
    }
    return said;
}

} // namespace gr::aps_isac
