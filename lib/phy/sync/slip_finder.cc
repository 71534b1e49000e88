// SPDX-License-Identifier: GPL-3.0-or-later
#include "slip_finder.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy {

namespace {

constexpr int longest_pattern = 8; //!< symbols
constexpr int most_tries = 6;
constexpr int most_aliases = 16;
constexpr double same_shape = 0.96;
constexpr double same_power = 0.15;

} // namespace

bool is_like(const pattern_match& match,
             const delay_pattern& a,
             const delay_pattern& b,
             double likeness)
{
    return match.likeness > likeness - 1 / a.structure - 1 / b.structure;
}

slip_finder::slip_finder(const waveform& w, const std::vector<assignment>& ues, bool is_radar)
    : d_waveform(w),
      d_is_radar(is_radar),
      d_meter(w, ues, is_radar),
      d_clear(1 + 30 / std::sqrt(d_meter.span())),
      d_most_count(std::clamp(w.symbols / 4, 1, longest_pattern))
{
}

void slip_finder::use_tones(const std::vector<assignment>& ues)
{
    d_meter = pattern_meter(d_waveform, ues, d_is_radar);
}

double slip_finder::mirrored_structure()
{
    const int size = d_given.count * d_waveform.symbol_samples();
    aligned<gr_complex> mirrored(size);
    conjugate(mirrored.data(), d_samples, size);
    return d_meter.measure(mirrored.data(), 0, d_given.count).structure;
}

delay_pattern slip_finder::measure(int first, int count, int offset)
{
    const int symbols = d_waveform.symbols;
    return d_meter.measure(d_samples + offset + start_of(d_waveform, first),
                           (first % symbols + symbols) % symbols,
                           count);
}

//! Of the whole symbols that are nearest to those from \p first on, if frames start at \p offset.
delay_pattern slip_finder::measure_near(int first, int count, int offset)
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
std::vector<int> slip_finder::aliases(double shift, int reach) const
{
    const int period = d_waveform.subcarriers / std::min(d_waveform.stride(), most_aliases);
    const auto nearest = static_cast<int>(std::lround(shift));
    std::vector<int> found;
    for (int each = nearest - (nearest + reach) / period * period; each <= reach; each += period) {
        found.push_back(each);
    }
    return found;
}

double slip_finder::error_of(const delay_pattern& a, const delay_pattern& b) const
{
    const double width = 1.0 * d_waveform.subcarriers / d_meter.span();
    return 2 * width * std::sqrt((1 / a.structure + 1 / b.structure) / d_meter.span());
}

bool slip_finder::is_far_clearer(const finding& found, const delay_pattern& tail) const
{
    return std::abs(found.offset) > d_waveform.subcarriers / 8 &&
           found.pattern.structure > std::max(3 * tail.structure, 1.5 * d_clear);
}

bool slip_finder::is_whole_step(double shift, const delay_pattern& a, const delay_pattern& b) const
{
    return std::abs(shift) > 0.5 && std::abs(shift - std::round(shift)) < 0.05 + 3 * error_of(a, b);
}

bool slip_finder::is_one_step(int offset, const delay_pattern& reference, double expected)
{
    const int symbols = d_waveform.symbols;
    const auto agrees = [&](const delay_pattern& now, int end) {
        const double due = expected - d_given.drift * (symbols - end) / symbols;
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
    const int usual = std::clamp(symbols / 16, d_given.count, d_most_count);
    for (int end = symbols, count = d_given.count; end >= count; end -= count, count = usual) {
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

slip_finder::finding slip_finder::search(const delay_pattern& reference, double expected, int count)
{
    const waveform& w = d_waveform;
    const int period = w.symbol_samples();
    const int hypotheses = w.pilot_repeats() ? 1 : w.symbols;
    const int cycle = hypotheses == 1 ? period : w.frame_samples();
    const int parts = (4 * period + w.subcarriers - 1) / w.subcarriers;
    finding best;
    for (int part = 0; part < parts; ++part) {
        const int start = w.frame_samples() - count * period - part * period / parts;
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

std::optional<slip_finder::step> slip_finder::step_between(const delay_pattern& head,
                                                           const delay_pattern& tail)
{
    const int last = d_waveform.symbols - d_given.count;
    const double drift = d_given.drift / d_waveform.symbols;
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
    while (after.first - before.first > d_given.count) {
        group middle{ (before.first + after.first) / 2, {} };
        // Not one that a packet has hit.
        for (int tries = 0; tries < most_tries && middle.first < after.first; ++tries) {
            middle.pattern = measure(middle.first, d_given.count);
            if (is_clear(middle.pattern) || middle.first + 1 == after.first ||
                tries + 1 == most_tries) {
                break;
            }
            ++middle.first;
        }
        (change(before, middle) > change(middle, after) ? after : before) = std::move(middle);
    }
    // The slip may lie in either, so those beside them are compared.
    before.first = std::max(before.first - d_given.count, 0);
    after.first = std::min(after.first + d_given.count, last);
    before.pattern = measure(before.first, d_given.count);
    after.pattern = measure(after.first, d_given.count);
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
                 { offset, measure_near(after.first, d_given.count, offset), {} },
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
    return step{ best, drift * (last - after.first) };
}

//! Makes \p trial the \p best, if its paths lie as in the \p reference and are clearer.
void slip_finder::consider(finding& best,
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
                               alike * trial.pattern.structure < d_given.unmoved;
    if (!may_be_phases && is_clear(trial.pattern) &&
        std::abs(trial.match.shift - expected) < 0.75 && score(trial) > score(best)) {
        best = std::move(trial);
    }
}

} // namespace gr::aps_isac::phy
