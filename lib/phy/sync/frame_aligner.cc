// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_aligner.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"

#include <tuple>

namespace gr::aps_isac::phy {

namespace {

constexpr int least_span = 16; //!< tones
constexpr int least_symbols = 4;
constexpr int most_count = 8; //!< symbols in a pattern
constexpr double ample = 2;   //!< times the structure that is clear
constexpr int resting_frames = 8;
constexpr int search_price = 512; //!< frames
constexpr int most_credit = 4 * search_price;
constexpr int coasting_frames = 16;
constexpr double coherent = 0.8;
constexpr int most_tries = 6;
constexpr int most_aliases = 16;
constexpr int least_patience = 2; //!< frames
constexpr int most_patience = 64;
// Likenesses, before what the noise takes off them.
constexpr double alike = 0.7;
constexpr double much_alike = 0.9;
constexpr double same_shape = 0.96;
constexpr double same_power = 0.15;
constexpr double least_misfit = 3e-4;
constexpr double identical = 0.98;
constexpr double near_zero = 3; //!< samples, within which a radar's leakage lies
constexpr double mostly_still = 0.5;

bool is_like(const pattern_match& match,
             const delay_pattern& a,
             const delay_pattern& b,
             double likeness)
{
    return match.likeness > likeness - 1 / a.structure - 1 / b.structure;
}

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
      d_meter(d_waveform, ues, is_radar),
      d_clock(d_waveform, is_radar),
      d_clear(1 + 30 / std::sqrt(d_meter.span())),
      d_most_count(std::clamp(d_waveform.symbols / 4, 1, most_count)),
      d_count(d_most_count),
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
        d_meter = pattern_meter(d_waveform, ues, d_is_radar);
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
    if (is_trusted || d_meter.span() < least_span || d_waveform.symbols < least_symbols) {
        return {};
    }
    d_samples = samples;
    d_frame = frame;
    d_credit = std::min(d_credit + 1, most_credit);
    d_wary = std::max(d_wary - 1, 0);
    d_doubts = d_wary > 0 ? d_doubts : 0;
    for (int third = 0; third <= 3 && d_clock.wants_more(); ++third) {
        const int first = third * (d_waveform.symbols - d_count) / 3;
        if (const auto each = measure(first, d_count); is_clear(each)) {
            d_clock.observe(d_meter, each, first, d_count);
        }
    }
    if (d_clock.locks(d_meter, samples)) {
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

delay_pattern frame_aligner::measure(int first, int count, int offset)
{
    const int symbols = d_waveform.symbols;
    return d_meter.measure(d_samples + offset + start_of(d_waveform, first),
                           (first % symbols + symbols) % symbols,
                           count);
}

//! Of the whole symbols that are nearest to those from \p first on, if frames start at \p offset.
delay_pattern frame_aligner::measure_near(int first, int count, int offset)
{
    const waveform& w = d_waveform;
    int nearest = first - static_cast<int>(std::lround(1.0 * offset / w.symbol_samples()));
    while (offset + start_of(w, nearest) < 0) {
        ++nearest;
    }
    while (offset + start_of(w, nearest + count - 1) + w.cp + w.subcarriers > w.frame_samples()) {
        --nearest;
    }
    return measure(nearest, count, offset);
}

//! The whole shifts within \p reach that look like this one, since a comb's pattern repeats.
std::vector<int> frame_aligner::aliases(double shift, int reach) const
{
    const int period = d_waveform.subcarriers / std::min(d_waveform.stride(), most_aliases);
    const auto nearest = static_cast<int>(std::lround(shift));
    std::vector<int> found;
    for (int each = nearest - (nearest + reach) / period * period; each <= reach; each += period) {
        found.push_back(each);
    }
    return found;
}

//! The deviation of a shift between them that noise causes, in samples.
double frame_aligner::error_of(const delay_pattern& a, const delay_pattern& b) const
{
    const double width = 1.0 * d_waveform.subcarriers / d_meter.span();
    return 2 * width * std::sqrt((1 / a.structure + 1 / b.structure) / d_meter.span());
}

bool frame_aligner::is_same(const delay_pattern& now,
                            const delay_pattern& before,
                            double expected,
                            double likeness)
{
    if (!is_clear(now)) {
        return false;
    }
    d_match = d_meter.compare(now, before, expected);
    return is_like(d_match, now, before, likeness) &&
           std::abs(d_match.shift - expected) < std::max(0.4, 3 * error_of(now, before));
}

frame_aligner::verdict frame_aligner::judge()
{
    const int symbols = d_waveform.symbols;
    if (d_resting > 0 && !d_last) {
        --d_resting;
        return {};
    }
    if (d_coasting > 0 && d_meter.coherence(d_samples) > coherent) {
        --d_coasting;
        return {};
    }
    d_coasting = 0;
    if (d_last && std::exchange(d_is_fresh, false) &&
        !is_same(measure(0, d_count), *d_last, d_expected - d_clock.drift(), alike)) {
        return { false };
    }
    // A packet hides what it hits, so the symbols before it are asked.
    int end = symbols;
    delay_pattern tail = measure(end - d_count, d_count);
    if (!d_last && is_clear(tail)) { // or a slip early in the first frame would hide in its head
        choose_count(tail);
        tail = measure(end - d_count, d_count);
    }
    while (d_last && !is_clear(tail) && !(tail.power < 2 * d_last->power) &&
           end - 2 * d_count >= symbols / 2) {
        end -= d_count;
        tail = measure(end - d_count, d_count);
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
    return investigate(end == symbols ? tail : measure(symbols - d_count, d_count));
}

frame_aligner::verdict frame_aligner::accept(const delay_pattern& tail, int end)
{
    const int symbols = d_waveform.symbols;
    if (d_clock.wants_last()) {
        d_clock.observe(d_meter, tail, end - d_count, d_count);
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
    const double wanted =
        d_wary > 0 ? d_most_count : d_count * (ample * d_clear - 1) / (pattern.structure - 1);
    if (wanted > d_count || wanted < 0.6 * d_count) {
        d_count = static_cast<int>(std::clamp(std::ceil(wanted), 1.0, 1.0 * d_most_count));
    }
}

//! A frame whose last symbols are not as the last frame's were.
frame_aligner::verdict frame_aligner::investigate(const delay_pattern& tail)
{
    const int symbols = d_waveform.symbols;
    const delay_pattern head = measure(0, d_count);
    d_unmoved = tail.structure;
    const double within = drift_within();
    const bool has_head = !d_is_lost && is_clear(head);
    const bool is_whole = has_head && is_same(tail, head, within, alike);
    const bool follows_on =
        has_head && (!d_last || is_same(head, *d_last, d_expected - within, alike));
    if (has_head && !is_whole && is_clear(tail)) {
        if (const auto offset = step_between(head, tail)) {
            return realign(*offset);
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
    if (!d_last && !has_head && !d_is_swapped && is_swapped()) {
        d_is_swapped = true;
        d_notices.emplace_back("I and Q are swapped, which mirrors the spectrum; put GNU Radio's "
                               "Swap IQ block before the receiver, or give process --swap-iq");
    }
    if (has_head && !is_whole) {
        doubt(head, tail);
    }
    // A slip in the last symbols shows plainly in the next frame, so that one gets the old pattern.
    if (!is_clear(tail) || (follows_on && !is_whole && !d_is_torn)) {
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
    const bool trusts_head = follows_on || (!d_is_lost && is_clear(head) && d_steady == 0);
    const delay_pattern last = d_last.value_or(head);
    const delay_pattern& reference = trusts_head ? head : last;
    const double expected = trusts_head ? drift_within() : d_expected;
    auto found = search(reference, expected, d_count);
    if (found.pattern.structure == 0 && d_count > 2) {
        found = search(reference, expected, d_count / 3);
    }
    if (found.pattern.structure == 0) {
        return std::nullopt;
    }
    const bool has_moved = follows_on && d_steady >= d_patience && found.offset != 0 &&
                           (is_one_step(found.offset, head, drift_within()) ||
                            is_one_step(found.offset, last, d_expected));
    if (!(d_is_lost || has_moved || is_far_clearer(found, tail))) {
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
    if (is_clear(tail)) {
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
    d_count = has_head && d_wary == 0 ? d_count : d_most_count;
    return {};
}

bool frame_aligner::is_swapped()
{
    const int size = d_count * d_waveform.symbol_samples();
    aligned<gr_complex> mirrored(size);
    conjugate(mirrored.data(), d_samples, size);
    return d_meter.measure(mirrored.data(), 0, d_count).structure > ample * d_clear;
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
    const bool is_worth = has_head || (d_last && (is_new || is_clear(tail) || --d_resting < 0));
    d_resting = is_worth && !has_head ? resting_frames : d_resting;
    return is_worth;
}

//! Than the \p tail, which only a long slip spoils.
bool frame_aligner::is_far_clearer(const finding& found, const delay_pattern& tail) const
{
    return std::abs(found.offset) > d_waveform.subcarriers / 8 &&
           found.pattern.structure > std::max(3 * tail.structure, 1.5 * d_clear);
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
    const double shift = d_meter.compare(tail, last, d_expected).shift - d_expected;
    const bool is_smeared = (d_steady > 0 || d_frame < least_patience) &&
                            tail.structure * d_last_count < alike * last.structure * d_count;
    const bool may_be_slip = (is_settled || may_have_leakage) && is_whole_step(shift, tail, last);
    const auto found = may_be_slip || is_smeared ? search(last, d_expected, d_count) : finding{};
    if (found.offset != 0) {
        // A strong UE may step by itself. The weak ones then make the match worse than it has been.
        const bool is_of_all = d_is_radar || 1 - found.match.likeness < 4 * d_misfit + least_misfit;
        const bool is_identical =
            may_be_slip && is_of_all && is_one_step(found.offset, last, d_expected);
        const bool is_calm = is_settled && d_doubts <= 1;
        const bool is_sure =
            !d_is_radar || (is_calm && d_is_torn) ||
            (may_have_leakage &&
             d_meter.stillness(d_samples, d_clock.drift() / d_waveform.symbols) > mostly_still);
        if ((is_identical && is_sure) ||
            (is_far_clearer(found, tail) && is_like(found.match, found.pattern, last, alike))) {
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

bool frame_aligner::is_whole_step(double shift,
                                  const delay_pattern& a,
                                  const delay_pattern& b) const
{
    return std::abs(shift) > 0.5 && std::abs(shift - std::round(shift)) < 0.05 + 3 * error_of(a, b);
}

/*!
 * Whether all the frame has the \p reference pattern: as it lies up to one place, and from there on
 * at \p offset. Paths that beat or fade can move a pattern by a sample too, but never that cleanly.
 */
bool frame_aligner::is_one_step(int offset, const delay_pattern& reference, double expected)
{
    const int symbols = d_waveform.symbols;
    const auto agrees = [&](const delay_pattern& now, int end) {
        const double due = expected - d_clock.drift() * (symbols - end) / symbols;
        const auto match = d_meter.compare(now, reference, due);
        const double blur = now.blur + reference.blur;
        const double error =
            2.0 * d_waveform.subcarriers / d_meter.span() * std::sqrt(blur / d_meter.span());
        return match.likeness > same_shape - 2 * blur &&
               std::abs(std::log(now.power / reference.power)) < same_power + std::sqrt(blur) &&
               std::abs(match.shift - due) < std::clamp(3 * error, 0.12, 0.4);
    };
    int torn = 2 * std::abs(offset) > d_waveform.symbol_samples() ? 2 : 1; // groups, at most
    bool is_after = true;
    bool has_after = false;
    bool has_before = false;
    const int usual = std::clamp(symbols / 16, d_count, d_most_count);
    for (int end = symbols, count = d_count; end >= count; end -= count, count = usual) {
        const auto moved = is_after ? measure_near(end - count, count, offset) : delay_pattern{};
        if (is_clear(moved) && agrees(moved, end)) {
            has_after = true;
        } else if (const auto plain = measure(end - count, count); is_clear(plain)) {
            is_after = false;
            if (!agrees(plain, end) && (--torn < 0 || has_before)) {
                return false;
            }
            has_before = agrees(plain, end);
        }
    }
    return has_after;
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

//! Where frames start, if the last \p count symbols hold the pilot anywhere.
frame_aligner::finding
frame_aligner::search(const delay_pattern& reference, double expected, int count)
{
    const waveform& w = d_waveform;
    const int period = w.symbol_samples();
    const int hypotheses = w.pilot_repeats() ? 1 : w.symbols;
    const int cycle = hypotheses == 1 ? period : w.frame_samples();
    const int steps = (4 * period + w.subcarriers - 1) / w.subcarriers;
    finding best;
    for (int step = 0; step < steps; ++step) {
        const int start = w.frame_samples() - count * period - step * period / steps;
        const auto structures = d_meter.structures(d_samples + start, count, hypotheses);
        const int symbol = argmax(structures);
        if (!(structures[symbol] > d_clear)) {
            continue;
        }
        const auto rough = d_meter.measure(d_samples + start, symbol, count);
        const double shift = d_meter.compare(rough, reference, expected).shift - expected;
        for (const int alias : aliases(shift, w.subcarriers / 2)) {
            // Samples are lost far more often than they are added.
            const int most_added =
                hypotheses == 1 ? cycle / 2 : std::max(cycle / 8, w.subcarriers / 2);
            int offset = ((start - symbol * period + alias) % cycle + cycle) % cycle;
            offset -= offset > most_added ? cycle : 0;
            consider(best,
                     { offset, measure_near(2 * w.symbols, count, offset), {} },
                     reference,
                     expected);
        }
    }
    return best;
}

/*!
 * Where frames start, if the pattern jumps within this frame. It halves the stretch in which most
 * of the change lies. Fading, drift and targets that beat leave no change in a short stretch.
 */
std::optional<int> frame_aligner::step_between(const delay_pattern& head, const delay_pattern& tail)
{
    const int last = d_waveform.symbols - d_count;
    const double drift = d_clock.drift() / d_waveform.symbols;
    struct group {
        int first;
        delay_pattern pattern;
    };
    const auto change = [&](const group& a, const group& b) {
        const double expected = drift * (b.first - a.first);
        const auto match = d_meter.compare(b.pattern, a.pattern, expected);
        return std::min(std::abs(match.shift - expected), 1.0) + 1 - match.likeness;
    };
    group before{ 0, head };
    group after{ last, tail };
    while (after.first - before.first > d_count) {
        group middle{ (before.first + after.first) / 2, {} };
        // Not one that a packet has hit.
        for (int tries = 0; tries < most_tries && middle.first < after.first; ++tries) {
            middle.pattern = measure(middle.first, d_count);
            if (is_clear(middle.pattern) || middle.first + 1 == after.first ||
                tries + 1 == most_tries) {
                break;
            }
            ++middle.first;
        }
        (change(before, middle) > change(middle, after) ? after : before) = std::move(middle);
    }
    // The slip may lie in either, so those beside them are compared.
    before.first = std::max(before.first - d_count, 0);
    after.first = std::min(after.first + d_count, last);
    before.pattern = measure(before.first, d_count);
    after.pattern = measure(after.first, d_count);
    if (!is_clear(before.pattern) || !is_clear(after.pattern)) {
        return std::nullopt;
    }
    const double expected = drift * (after.first - before.first);
    const double shift = d_meter.compare(after.pattern, before.pattern, expected).shift - expected;
    if (!is_whole_step(shift, after.pattern, before.pattern)) {
        return std::nullopt;
    }
    finding best;
    for (const int offset : aliases(shift, d_waveform.subcarriers - 1)) {
        consider(best,
                 { offset, measure_near(after.first, d_count, offset), {} },
                 before.pattern,
                 expected);
    }
    if (best.pattern.structure == 0 ||
        !is_like(best.match, best.pattern, before.pattern, much_alike) ||
        best.pattern.structure < alike * before.pattern.structure ||
        !(is_far_clearer(best, after.pattern) ||
          is_one_step(best.offset, before.pattern, drift * (last - before.first)))) {
        return std::nullopt;
    }
    d_last = best.pattern;
    d_expected = drift * (last - after.first);
    return best.offset;
}

//! Makes \p trial the \p best, if its paths lie as in the \p reference and are clearer.
void frame_aligner::consider(finding& best,
                             finding trial,
                             const delay_pattern& reference,
                             double expected)
{
    trial.match = d_meter.compare(trial.pattern, reference, expected);
    const auto score = [](const finding& each) {
        return each.match.likeness * each.pattern.structure;
    };
    // Where each comb has its own UE, their phases can shift the pattern by a comb's period.
    const bool may_be_phases = !d_is_radar && trial.offset != 0 &&
                               trial.offset * d_waveform.stride() % d_waveform.subcarriers == 0 &&
                               d_waveform.stride() > 1 &&
                               alike * trial.pattern.structure < d_unmoved;
    if (!may_be_phases && is_clear(trial.pattern) &&
        std::abs(trial.match.shift - expected) < 0.75 && score(trial) > score(best)) {
        best = std::move(trial);
    }
}

} // namespace gr::aps_isac::phy
