// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_profile_tracker.h"

#include "math/vector_arithmetic.h"

#include <algorithm>

namespace gr::aps_isac::phy {

namespace {

constexpr int learning_steps = 5;
constexpr int pause_while_filling = 4; //!< frames from one update to the next
constexpr int pause_once_full = 16;
constexpr double innovation_limit = 2; //!< a frame that is as expected scores 1

} // namespace

delay_profile_tracker::delay_profile_tracker(std::shared_ptr<const delay_dictionary> own,
                                             const earlier_profiles& known,
                                             worker_thread* background,
                                             int antennas)
    : d_dictionary(std::move(own)),
      d_background(background),
      d_recent(antennas * std::clamp(2 * memory_frames / antennas, settling_frames, memory_frames),
               d_dictionary->span),
      d_unsolved(antennas, { 0, 0 })
{
    for (const auto& ue : d_dictionary->ues) {
        const auto found = known.find(ue.name);
        d_first_ages.push_back(found == known.end() ? 0 : found->second.frames);
        if (found != known.end()) {
            d_earlier.insert(*found);
        }
    }
}

matrix<gr_complexd> delay_profile_tracker::recent_frames() const
{
    matrix<gr_complexd> frames(
        static_cast<int>(std::min<std::int64_t>(d_rows_seen, d_recent.rows())), d_dictionary->span);
    std::copy(d_recent[0], d_recent[frames.rows()], frames[0]);
    return frames;
}

training_set delay_profile_tracker::next_training_set(std::optional<double> noise, int steps) const
{
    const auto& start = d_filter && !d_filter->sample_spaced ? d_filter->profile : d_prior->profile;
    return { d_dictionary, d_prior, recent_frames(), noise, start, steps };
}

void delay_profile_tracker::observe(const std::vector<matrix<gr_complexd>*>& antennas,
                                    std::optional<double> noise)
{
    const int span = d_dictionary->span;
    d_last_rows = static_cast<int>(antennas.size());
    for (const auto* tones : antennas) {
        std::copy_n((*tones)[0], span, d_recent[static_cast<int>(d_rows_seen++ % d_recent.rows())]);
    }
    ++d_seen;
    ++d_frames_since_update;
    if (d_learning.valid() &&
        d_learning.wait_for(std::chrono::seconds(0)) == std::future_status::ready) {
        d_filter = std::make_shared<lmmse_filter>(d_learning.get());
    }
    if (!d_filter) {
        d_prior = std::make_shared<prior_profile>(*d_dictionary, recent_frames(), d_earlier);
        d_filter = std::make_shared<lmmse_filter>(learn(next_training_set(noise, 0)));
    }
    double normalised_innovation = 0;
    for (int a = 0; a < d_last_rows; ++a) {
        matrix<gr_complexd>& tones = *antennas[a];
        d_unsolved[a] = tones;
        d_filter->inverse.solve(tones, tones.rows());
        normalised_innovation += inner(d_unsolved[a][0], tones[0], span).real() /
                                 d_dictionary->tone_count() / d_last_rows;
    }
    const int pause = d_seen < memory_frames ? pause_while_filling : pause_once_full;
    const bool is_due = d_seen <= settling_frames || d_frames_since_update >= pause ||
                        normalised_innovation > innovation_limit;
    if (!is_due || d_learning.valid()) {
        return;
    }
    d_frames_since_update = 0;
    if (d_background != nullptr) {
        auto task = std::make_shared<std::packaged_task<lmmse_filter()>>(
            [given = next_training_set(noise, learning_steps)] { return learn(given); });
        d_learning = task->get_future();
        d_background->submit([task] { (*task)(); });
        return;
    }
    d_filter = std::make_shared<lmmse_filter>(learn(next_training_set(noise, learning_steps)));
    for (int a = 0; a < d_last_rows; ++a) {
        *antennas[a] = d_unsolved[a];
        d_filter->inverse.solve(*antennas[a], antennas[a]->rows());
    }
}

std::vector<double> delay_profile_tracker::received() const
{
    const auto& weights = d_prior->frames;
    const bool has_earlier = *std::max_element(weights.begin(), weights.end()) > 0;
    if (d_filter->sample_spaced || (has_earlier && d_rows_seen < memory_frames)) {
        return d_filter->profile; // after a new layout, it knows more than the few frames since
    }
    auto frames = recent_frames();
    d_filter->inverse.solve(frames, frames.rows());
    matrix<gr_complexd> gains(frames.rows(), d_dictionary->points);
    for (int row = 0; row < frames.rows(); ++row) {
        d_filter->write_gains(gains[row], frames[row]);
    }
    auto power = d_dictionary->coherence(gains);
    std::transform(
        power.begin(), power.end(), d_filter->profile.begin(), power.begin(), std::multiplies());
    return power;
}

void delay_profile_tracker::save_profiles(earlier_profiles& known) const
{
    if (!d_filter) {
        known.insert(d_earlier.begin(), d_earlier.end());
        return;
    }
    for (int u = 0; u < d_dictionary->ue_count(); ++u) {
        const assignment& ue = d_dictionary->ues[u];
        earlier_profile& own = known[ue.name] = {
            d_dictionary->regions[u].first_offset, {}, age(u), ue.taps, d_filter->sample_spaced
        };
        d_dictionary->each_point(
            u, [&](int point, int /*offset*/) { own.powers.push_back(d_filter->profile[point]); });
    }
}

} // namespace gr::aps_isac::phy
