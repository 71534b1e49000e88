// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker.h"
#include "common/checks.h"
#include "math/wrap.h"

#include <algorithm>
#include <cmath>

namespace gr::aps_isac::phy {

namespace {

constexpr int confirming_hits = 3;
// A track ends when it has been missed for longer than this.
constexpr std::int64_t unconfirmed_frames = 2;
constexpr std::int64_t confirmed_frames = 8;
constexpr double confirmed_s = 0.1;
constexpr std::size_t most_tracks = 4096;
constexpr double acceleration_mps2 = 20; //!< widens the gate of one resolution cell
constexpr double smoothing = 0.5;
constexpr double like_a_cell_deg = 20;

} // namespace

tracker::tracker(const waveform& w) : d_waveform(w.checked()) {}

void tracker::forget(std::int64_t frame)
{
    const auto has_ended = [&](const track& each) {
        const std::int64_t missed = frame - each.seen - 1;
        if (each.hits < confirming_hits || d_tracks.size() > most_tracks) {
            return missed < 0 || missed > unconfirmed_frames;
        }
        const double missed_s = static_cast<double>(missed) * d_waveform.frame_duration_s();
        return missed < 0 || (missed > confirmed_frames && missed_s > confirmed_s);
    };
    d_tracks.erase(std::remove_if(d_tracks.begin(), d_tracks.end(), has_ended), d_tracks.end());
}

const std::vector<std::uint32_t>& tracker::update(std::int64_t frame,
                                                  const std::vector<double>& range_m,
                                                  const std::vector<double>& velocity_mps,
                                                  const std::vector<double>& angle_deg)
{
    require(range_m.size() == velocity_mps.size(), "each detection needs a range and a velocity");
    const waveform& w = d_waveform;
    const double range_span = w.unambiguous_range_m();
    const double velocity_span = 2 * w.max_velocity_mps();
    const auto angle_of = [&](std::size_t d) { return d < angle_deg.size() ? angle_deg[d] : NAN; };
    forget(frame);

    d_pairings.clear();
    for (std::size_t t = 0; t < d_tracks.size(); ++t) {
        const track& each = d_tracks[t];
        const double gap_s = static_cast<double>(frame - each.seen) * w.frame_duration_s();
        const double expected_m = each.range_m - each.velocity_mps * gap_s;
        const double gate_mps = velocity_span / w.symbols + acceleration_mps2 * gap_s;
        const double gate_m = w.range_resolution_m() + gate_mps * gap_s / 2;
        for (std::size_t d = 0; d < range_m.size(); ++d) {
            const double off_m = math::wrapped(range_m[d] - expected_m, range_span);
            const double off_mps =
                math::wrapped(velocity_mps[d] - each.velocity_mps, velocity_span);
            if (std::abs(off_m) <= gate_m && std::abs(off_mps) <= gate_mps) {
                const double turned = std::abs(math::wrapped(angle_of(d) - each.angle_deg, 360));
                const double cost = std::hypot(off_m / gate_m, off_mps / gate_mps) +
                                    (turned > 0 ? std::min(turned / like_a_cell_deg, 1.0) : 0);
                // A stray detection beside a target must not take over its track.
                const double doubt = each.hits < confirming_hits ? 0.5 : 0;
                d_pairings.push_back({ cost + doubt, t, d, off_m, off_mps });
            }
        }
    }
    std::stable_sort(d_pairings.begin(), d_pairings.end(), [](const auto& a, const auto& b) {
        return a.cost < b.cost;
    });

    d_ids.assign(range_m.size(), 0);
    for (const pairing& pair : d_pairings) {
        track& each = d_tracks[pair.track];
        if (each.seen != frame && d_ids[pair.detection] == 0) {
            each = { each.id,
                     frame,
                     std::min(each.hits + 1, confirming_hits),
                     range_m[pair.detection] - smoothing * pair.range_error_m,
                     velocity_mps[pair.detection] - smoothing * pair.velocity_error_mps,
                     angle_of(pair.detection) };
            d_ids[pair.detection] = each.id;
        }
    }
    for (std::size_t d = 0; d < d_ids.size(); ++d) {
        if (d_ids[d] == 0) {
            d_ids[d] = d_last_id = std::max(d_last_id + 1, 1U);
            d_tracks.push_back({ d_last_id, frame, 1, range_m[d], velocity_mps[d], angle_of(d) });
        }
    }
    return d_ids;
}

} // namespace gr::aps_isac::phy
