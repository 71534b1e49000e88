// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_aligner.h"

#include <algorithm>
#include <tuple>

namespace gr::aps_isac::phy {

namespace {

constexpr int least_span = 16; //!< tones
constexpr int least_symbols = 4;
constexpr double ample = 2; //!< times the structure that is clear
constexpr int resting_frames = 8;
constexpr int search_price = 512; //!< frames
constexpr int most_credit = 4 * search_price;
constexpr int coasting_frames = 16;
constexpr double coherent = 0.8;
constexpr int least_patience = 2; //!< frames
constexpr int most_patience = 64;
constexpr double least_misfit = 3e-4;
constexpr double identical = 0.98; //!< a likeness
constexpr double near_zero = 3;    //!< samples, within which a radar's leakage lies
constexpr double mostly_still = 0.5;

std::string in_words(int offset)
{
    const std::string samples = std::abs(offset) == 1 ? " sample was " : " samples were ";
    return std::to_string(std::abs(offset)) + samples + (offset < 0 ? "lost" : "added");
}

} // namespace

frame_aligner::frame_aligner(const waveform& w, const std::vector<assignment>& ues, bool is_radar)
    : d_waveform(w.pilots_alone()),
      d_is_radar(is_radar),
      d_needs_order(
          w.has_data() ||
          std::any_of(ues.begin(), ues.end(), [](const auto& ue) { return ue.cover != 0; })),
      d_ues(ues),
      d_finder(d_waveform, ues, is_radar),
      d_clock(d_waveform, is_radar),
      d_count(d_finder.most_count()),
      d_last_count(d_count),
      d_patience(least_patience),
      d_credit(most_credit)
{
}

void frame_aligner::assign(const std::vector<assignment>& ues)
{
    const auto same = [&](auto part) {
        return std::equal(ues.begin(), ues.end(), d_ues.begin(), [&](const auto& a, const auto& b) {
            return part(a) == part(b);
        });
    };
    if (same([](const assignment& ue) { return std::tuple(ue.shift, ue.taps > 0, ue.slot); })) {
        return;
    }
    if (d_is_radar || !same([](const assignment& ue) { return ue.slot; })) {
        d_finder.use_tones(ues);
    }
    d_ues = ues;
    d_last.reset();
    d_clock.forget_pattern();
    d_steady = d_resting = 0;
}

double frame_aligner::clock_ppm() const
{
    return d_clock.is_following() ? 1e6 * d_clock.drift() / d_waveform.frame_samples() : NAN;
}

frame_aligner::verdict
frame_aligner::take(const gr_complex* samples, std::int64_t frame, bool is_tagged)
{
    const bool is_trusted = std::exchange(d_was_tagged, is_tagged) && is_tagged;
    if (is_tagged && (d_last || d_is_lost)) {
        d_last.reset();
        d_clock = clock_follower(d_waveform, d_is_radar);
        d_steady = d_resting = 0;
        d_is_lost = d_is_fresh = d_is_torn = false;
    }
    if (is_trusted || d_finder.meter().span() < least_span || d_waveform.symbols < least_symbols) {
        return {};
    }
    d_finder.look_at(samples);
    d_frame = frame;
    d_credit = std::min(d_credit + 1, most_credit);
    d_wary = std::max(d_wary - 1, 0);
    d_doubts = d_wary > 0 ? d_doubts : 0;
    for (int third = 0; third <= 3 && d_clock.wants_more(); ++third) {
        const int first = third * (d_waveform.symbols - d_count) / 3;
        if (const auto each = d_finder.measure(first, d_count); d_finder.is_clear(each)) {
            d_clock.observe(d_finder.meter(), each, first, d_count);
        }
    }
    if (d_clock.locks(d_finder.meter(), samples)) {
        d_expected += d_clock.drift();
        d_notices.push_back("from frame " + std::to_string(frame) +
                            " on, the sample clock is followed, which is about " +
                            std::to_string(std::lround(clock_ppm())) + " ppm off the sender's");
    }
    verdict found = judge();
    if (found.keeps) {
        found.move = d_clock.end_frame();
        found.is_corrected = d_clock.is_following();
        d_expected -= found.move;
    } else {
        d_clock.skip_frame();
    }
    d_expected += d_clock.drift();
    return found;
}

bool frame_aligner::is_same(const delay_pattern& now,
                            const delay_pattern& before,
                            double expected,
                            double likeness)
{
    if (!d_finder.is_clear(now)) {
        return false;
    }
    d_match = d_finder.meter().compare(now, before, expected);
    return is_like(d_match, now, before, likeness) &&
           std::abs(d_match.shift - expected) < std::max(0.4, 3 * d_finder.error_of(now, before));
}

frame_aligner::verdict frame_aligner::judge()
{
    const int symbols = d_waveform.symbols;
    if (d_resting > 0 && !d_last) {
        --d_resting;
        return {};
    }
    if (d_coasting > 0 && d_finder.coherence() > coherent) {
        --d_coasting;
        return {};
    }
    d_coasting = 0;
    if (d_last && std::exchange(d_is_fresh, false) &&
        !is_same(d_finder.measure(0, d_count), *d_last, d_expected - d_clock.drift(), alike)) {
        return { false };
    }
    // A packet hides what it hits, so the symbols before it are asked.
    int end = symbols;
    delay_pattern tail = d_finder.measure(end - d_count, d_count);
    // Shorter patterns at once, or a slip early in the first frame would hide in its head.
    if (!d_last && d_finder.is_clear(tail)) {
        choose_count(tail);
        tail = d_finder.measure(end - d_count, d_count);
    }
    while (d_last && !d_finder.is_clear(tail) && !(tail.power < 2 * d_last->power) &&
           end - 2 * d_count >= symbols / 2) {
        end -= d_count;
        tail = d_finder.measure(end - d_count, d_count);
    }
    const double expected = d_expected - d_clock.drift() * (symbols - end) / symbols;
    if (d_last && !d_is_lost && is_same(tail, *d_last, expected, alike)) {
        d_steady = std::min(d_steady + 1, most_patience);
        d_misfit = std::max(0.8 * d_misfit, 1 - d_match.likeness);
        d_patience = d_steady == most_patience ? least_patience : d_patience;
        // One that is only nearly the same may hold a slip, so the next frame gets the old one.
        d_is_torn =
            !d_is_torn && (end < symbols || !is_like(d_match, tail, *d_last, identical) ||
                           tail.structure * d_last_count < alike * d_last->structure * d_count);
        if (d_is_torn) {
            return {};
        }
        return accept(tail, end);
    }
    return investigate(end == symbols ? tail : d_finder.measure(symbols - d_count, d_count));
}

frame_aligner::verdict frame_aligner::accept(const delay_pattern& tail, int end)
{
    const int symbols = d_waveform.symbols;
    if (d_clock.wants_last()) {
        d_clock.observe(d_finder.meter(), tail, end - d_count, d_count);
    }
    d_expected = d_clock.drift() * (symbols - end) / symbols;
    d_last = tail;
    d_last_count = d_count;
    d_resting = 0;
    choose_count(tail);
    return {};
}

//! The fewest symbols that give a clear pattern, by one of d_count.
void frame_aligner::choose_count(const delay_pattern& pattern)
{
    const double wanted = d_wary > 0
                              ? d_finder.most_count()
                              : d_count * (ample * d_finder.clear() - 1) / (pattern.structure - 1);
    if (wanted > d_count || wanted < 0.6 * d_count) {
        d_count = static_cast<int>(std::clamp(std::ceil(wanted), 1.0, 1.0 * d_finder.most_count()));
    }
}

//! A frame whose last symbols are not as the last frame's were.
frame_aligner::verdict frame_aligner::investigate(const delay_pattern& tail)
{
    const int symbols = d_waveform.symbols;
    const delay_pattern head = d_finder.measure(0, d_count);
    d_finder.assume({ d_count, d_clock.drift(), tail.structure });
    const double within = drift_within();
    const bool has_head = !d_is_lost && d_finder.is_clear(head);
    const bool is_whole = has_head && is_same(tail, head, within, alike);
    const bool follows_on =
        has_head && (!d_last || is_same(head, *d_last, d_expected - within, alike));
    if (has_head && !is_whole && d_finder.is_clear(tail)) {
        if (const auto step = d_finder.step_between(head, tail)) {
            d_last = step->found.pattern;
            d_expected = step->expected;
            return realign(step->found.offset);
        }
    }
    if (!is_whole && is_worth_a_search(has_head, tail)) {
        if (const auto offset = seek(head, tail, follows_on)) {
            return realign(*offset);
        }
    }
    if (d_is_lost) {
        return { false };
    }
    if (!d_last && !has_head && !d_is_swapped &&
        d_finder.mirrored_structure() > ample * d_finder.clear()) {
        d_is_swapped = true;
        d_notices.emplace_back("I and Q are swapped, which mirrors the spectrum; put GNU Radio's "
                               "Swap IQ block before the receiver, or give process --swap-iq");
    }
    if (has_head && !is_whole) {
        doubt(head, tail);
    }
    // A slip in the last symbols shows plainly in the next frame, so that one gets the old pattern.
    if (!d_finder.is_clear(tail) || (follows_on && !is_whole && !d_is_torn)) {
        return wait(has_head);
    }
    d_is_torn |= head.structure < alike * tail.structure;
    return d_last ? jumped(tail, *d_last) : accept(tail, symbols);
}

//! The shift that the clock gives a pattern from a frame's first symbols to its last.
double frame_aligner::drift_within() const
{
    return d_clock.drift() * (d_waveform.symbols - d_count) / d_waveform.symbols;
}

//! Where frames start, if the pilot is elsewhere than in the \p tail.
std::optional<int>
frame_aligner::seek(const delay_pattern& head, const delay_pattern& tail, bool follows_on)
{
    // The head knows best where the paths are, unless the slip came before it or in it.
    const bool trusts_head = follows_on || (!d_is_lost && d_finder.is_clear(head) && d_steady == 0);
    const delay_pattern last = d_last.value_or(head);
    const delay_pattern& reference = trusts_head ? head : last;
    const double expected = trusts_head ? drift_within() : d_expected;
    auto found = d_finder.search(reference, expected, d_count);
    if (found.pattern.structure == 0 && d_count > 2) {
        found = d_finder.search(reference, expected, d_count / 3);
    }
    if (found.pattern.structure == 0) {
        return std::nullopt;
    }
    const bool has_moved = follows_on && d_steady >= d_patience && found.offset != 0 &&
                           (d_finder.is_one_step(found.offset, head, drift_within()) ||
                            d_finder.is_one_step(found.offset, last, d_expected));
    if (!(d_is_lost || has_moved || d_finder.is_far_clearer(found, tail))) {
        return std::nullopt;
    }
    d_last = d_is_lost ? last : reference;
    if (!is_like(found.match, found.pattern, reference, alike)) {
        lose();
        return std::nullopt;
    }
    d_expected = expected;
    return found.offset;
}

//! A frame has ended unlike it began, and no slip is to be found.
void frame_aligner::doubt(const delay_pattern& head, const delay_pattern& tail)
{
    // Targets that beat change the pattern too. Longer ones average that out.
    if (d_finder.is_clear(tail)) {
        d_doubts += d_is_torn ? 0 : 1;
        d_wary = most_patience;
    }
    if (!d_last) {
        d_last = head;
        d_expected = drift_within();
    }
}

//! Passes a frame on, and keeps the pattern from before it.
frame_aligner::verdict frame_aligner::wait(bool has_head)
{
    d_is_torn |= has_head;
    if (!d_last) {
        d_resting = static_cast<int>(std::min<std::int64_t>(d_frame, resting_frames));
    }
    d_count = has_head && d_wary == 0 ? d_count : d_finder.most_count();
    return {};
}

//! Where there has been no pilot for a while, it looks only now and then.
bool frame_aligner::is_worth_a_search(bool has_head, const delay_pattern& tail)
{
    const bool is_new = !(tail.power < 2 * d_last_power && d_last_power < 2 * tail.power);
    d_last_power = tail.power;
    // Where the pattern is faint and never the same, nearly all searches are in vain.
    if (has_head && d_steady == 0) {
        const bool has_credit = d_credit >= search_price;
        d_credit -= has_credit ? search_price : 0;
        return has_credit;
    }
    const bool is_worth =
        has_head || (d_last && (is_new || d_finder.is_clear(tail) || --d_resting < 0));
    d_resting = is_worth && !has_head ? resting_frames : d_resting;
    return is_worth;
}

void frame_aligner::lose()
{
    if (!std::exchange(d_is_lost, true)) {
        d_notices.push_back("samples were lost or added in frame " + std::to_string(d_frame) +
                            ", and nothing tells where frames start now, so they are dropped; "
                            "split the recording there, and try --offset auto on the rest");
    }
}

//! A frame that is unlike the last from its start: a slip between the two, or another scene.
frame_aligner::verdict frame_aligner::jumped(const delay_pattern& tail, const delay_pattern& last)
{
    // A scene that has jumped before must stay longer before another jump counts as a slip.
    const bool is_settled = d_steady >= d_patience;
    const bool may_have_leakage =
        d_is_radar && d_steady + 1 >= d_patience && std::abs(last.peak) <= near_zero;
    const double shift = d_finder.meter().compare(tail, last, d_expected).shift - d_expected;
    const bool is_smeared = (d_steady > 0 || d_frame < least_patience) &&
                            tail.structure * d_last_count < alike * last.structure * d_count;
    const bool may_be_slip =
        (is_settled || may_have_leakage) && d_finder.is_whole_step(shift, tail, last);
    const auto found = may_be_slip || is_smeared ? d_finder.search(last, d_expected, d_count)
                                                 : slip_finder::finding{};
    if (found.offset != 0) {
        // A strong UE may step by itself. The weak ones then make the match worse than it has been.
        const bool is_of_all = d_is_radar || 1 - found.match.likeness < 4 * d_misfit + least_misfit;
        const bool is_identical =
            may_be_slip && is_of_all && d_finder.is_one_step(found.offset, last, d_expected);
        const bool is_calm = is_settled && d_doubts <= 1;
        const bool is_sure = !d_is_radar || (is_calm && d_is_torn) ||
                             (may_have_leakage && d_finder.stillness() > mostly_still);
        if ((is_identical && is_sure) || (d_finder.is_far_clearer(found, tail) &&
                                          is_like(found.match, found.pattern, last, alike))) {
            return realign(found.offset);
        }
        if (is_identical && is_calm) {
            d_notices.push_back("all echoes jumped at frame " + std::to_string(d_frame) +
                                "; unless the targets did, " + in_words(found.offset) +
                                ", and ranges are wrong from there on");
        }
    }
    d_patience = std::min(4 * d_patience, most_patience);
    d_coasting = d_patience == most_patience ? coasting_frames : 0;
    d_steady = 0;
    d_is_torn = false;
    return accept(tail, d_waveform.symbols);
}

frame_aligner::verdict frame_aligner::realign(int offset)
{
    // Under Zadoff-Chu only covers and data tell which symbol is which, and patterns hide both.
    // Nor can symbols be told apart that differ, but too little.
    if (!d_waveform.pilot_is_white() && (d_needs_order || !d_waveform.pilot_repeats())) {
        lose();
        return { false };
    }
    d_notices.push_back(in_words(offset) + " in frame " + std::to_string(d_frame) +
                        ", which is dropped; the frames after it are in line again");
    d_is_fresh = true;
    if (!d_clock.is_following()) {
        d_clock.forget_pattern();
    }
    d_is_lost = d_is_torn = false;
    d_resting = d_wary = 0;
    d_credit = most_credit;
    return { false, offset };
}

} // namespace gr::aps_isac::phy
