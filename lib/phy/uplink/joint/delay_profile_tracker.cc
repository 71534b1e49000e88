// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_profile_tracker.h"

#include "math/vector_arithmetic.h"

#include <algorithm>

namespace gr::aps_isac::estimation {

namespace {

constexpr int learning_steps = 5;
constexpr int pause_while_filling = 4; //!< frames from one lesson to the next
constexpr int pause_once_full = 16;
constexpr double surprising = 2; //!< a frame that is as expected scores 1

} // namespace

learner::learner(std::shared_ptr<const band> own, const pasts& known, worker* background)
    : d_band(std::move(own)),
      d_background(background),
      d_memory(memory_frames, d_band->span),
      d_unsolved(0, 0)
{
    for (const auto& ue : d_band->ues) {
        const auto found = known.find(ue.name);
        d_first_ages.push_back(found == known.end() ? 0 : found->second.frames);
        if (found != known.end()) {
            d_pasts.insert(*found);
        }
    }
}

grid<gr_complexd> learner::remembered() const
{
    grid<gr_complexd> frames(static_cast<int>(std::min<std::int64_t>(d_seen, memory_frames)),
                             d_band->span);
    std::copy(d_memory[0], d_memory[frames.rows()], frames[0]);
    return frames;
}

lesson learner::next_lesson(std::optional<double> noise, int steps) const
{
    const auto& start = d_model && !d_model->on_grid ? d_model->profile : d_anchor->profile;
    return { d_band, d_anchor, remembered(), noise, start, steps };
}

void learner::observe(grid<gr_complexd>& tones, std::optional<double> noise)
{
    std::copy_n(tones[0], d_band->span, d_memory[static_cast<int>(d_seen++ % memory_frames)]);
    ++d_unlearned;
    if (d_learning.valid() &&
        d_learning.wait_for(std::chrono::seconds(0)) == std::future_status::ready) {
        d_model = std::make_shared<model>(d_learning.get());
    }
    if (!d_model) {
        d_anchor = std::make_shared<anchor>(*d_band, remembered(), d_pasts);
        d_model = std::make_shared<model>(learn(next_lesson(noise, 0)));
    }
    d_unsolved = tones;
    d_model->inverse.solve(tones, tones.rows());
    const double surprise =
        dsp::inner(d_unsolved[0], tones[0], d_band->span).real() / d_band->tone_count();
    const int pause = d_seen < memory_frames ? pause_while_filling : pause_once_full;
    const bool is_due = d_seen <= settling_frames || d_unlearned >= pause || surprise > surprising;
    if (!is_due || d_learning.valid()) {
        return;
    }
    d_unlearned = 0;
    if (d_background != nullptr) {
        auto task = std::make_shared<std::packaged_task<model()>>(
            [given = next_lesson(noise, learning_steps)] { return learn(given); });
        d_learning = task->get_future();
        d_background->submit([task] { (*task)(); });
        return;
    }
    d_model = std::make_shared<model>(learn(next_lesson(noise, learning_steps)));
    tones = d_unsolved;
    d_model->inverse.solve(tones, tones.rows());
}

std::vector<double> learner::received() const
{
    const auto& vouching = d_anchor->frames;
    const bool has_past = *std::max_element(vouching.begin(), vouching.end()) > 0;
    if (d_model->on_grid || (has_past && d_seen < memory_frames)) {
        return d_model->profile; // after a new layout, it knows more than the few frames since
    }
    auto frames = remembered();
    d_model->inverse.solve(frames, frames.rows());
    grid<gr_complexd> gains(frames.rows(), d_band->points);
    for (int row = 0; row < frames.rows(); ++row) {
        d_model->write_gains(gains[row], frames[row]);
    }
    auto power = d_band->coherence(gains);
    std::transform(
        power.begin(), power.end(), d_model->profile.begin(), power.begin(), std::multiplies());
    return power;
}

void learner::hand_on(pasts& known) const
{
    if (!d_model) {
        known.insert(d_pasts.begin(), d_pasts.end());
        return;
    }
    for (int u = 0; u < d_band->ue_count(); ++u) {
        const assignment& ue = d_band->ues[u];
        past& own = known[ue.name] = {
            d_band->shares[u].first_offset, {}, age(u), ue.taps, d_model->on_grid
        };
        d_band->each_point(
            u, [&](int point, int /*offset*/) { own.powers.push_back(d_model->profile[point]); });
    }
}

} // namespace gr::aps_isac::estimation
