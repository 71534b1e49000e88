// SPDX-License-Identifier: GPL-3.0-or-later
#include "canceller.h"

#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "math/wrap.h"
#include "phy/radar/echoes/range_velocity_map.h"
#include "phy/waveform/pilots.h"

#include <functional>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

using neighbours::own;

constexpr std::size_t max_paths = 192;
constexpr int most_free = 48;
constexpr int most_rounds = 24;
constexpr std::size_t most_columns = 48;
constexpr int padding = 2;
constexpr int fine_padding = 8;
constexpr int fresh_every = 64;
constexpr double stays = 12;
constexpr double reported = 20;
constexpr double faded = 0.1;
constexpr double same = 0.15;
constexpr double merged = 0.25;
constexpr double alike_cells = 0.05;
constexpr int most_alike = 6;
constexpr double nearly_all = 0.75; //!< of a delay's energy, so that no other cover is tried
constexpr int least_distinct = 32;  //!< symbols, over which no two covers are so alike
constexpr double cancelled_range = 1e-11;

double summit(const aligned<float>& powers, int top)
{
    const auto size = static_cast<int>(powers.size());
    const auto level = [&](int step) {
        return std::log(powers[(top + size + step) % size] + 1e-37);
    };
    const double bend = std::max(2 * (2 * level(0) - level(-1) - level(1)), 1e-9);
    return (top + (level(1) - level(-1)) / bend) / size;
}

bool is_weaker(const neighbours::path& a, const neighbours::path& b) { return a.energy < b.energy; }

} // namespace

neighbour_canceller::neighbour_canceller(const waveform& w,
                                         echo_matrix& own_tones,
                                         int cover,
                                         const std::vector<int>& others)
    : d_symbols(w.symbols),
      d_size(own_tones.count()),
      d_most_free(std::clamp(w.symbols * 3 / 4, 1, most_free)),
      d_chance(std::log(static_cast<double>(others.size() + 1) * padding * w.symbols)),
      d_covers(others),
      d_codes(static_cast<int>(others.size()) + 1, d_symbols),
      d_fit(w, own_tones, d_codes),
      d_taper(hann_taper(w, own_tones)),
      d_levels(w.subcarriers),
      d_profiles(d_symbols, w.subcarriers),
      d_rows(2, d_size),
      d_padded(w.subcarriers),
      d_slow(d_symbols),
      d_uncovered(static_cast<std::size_t>(padding) * d_symbols),
      d_spectrum(d_uncovered.size()),
      d_scores(d_uncovered.size()),
      d_to_delay(w.subcarriers, direction::backward),
      d_to_doppler(padding * d_symbols, direction::forward)
{
    d_covers.insert(d_covers.begin(), cover);
    const auto mine = cover_code(w, cover);
    for (int source = 0; source < d_codes.rows(); ++source) {
        const auto code = cover_code(w, d_covers[source]);
        multiply_conjugate(d_codes[source], code.data(), mine.data(), d_symbols);
    }
}

void neighbour_canceller::cancel(matrix<gr_complex>& ratio, double mean_power, const mask& kept)
{
    d_taken_out.clear();
    d_heard.clear();
    const double least = cancelled_range * d_size * mean_power + 1e-37;
    const bool was_among_others = has_neighbours();
    if (was_among_others) {
        d_fit.start(ratio, kept, least);
    }
    if (++d_frames % fresh_every == 0 || !resume()) {
        std::fill(d_slow.begin(), d_slow.end(), 1 / static_cast<float>(d_symbols));
        product(d_rows, { d_slow.data() }, ratio, { 1, d_symbols, d_size });
        const auto without_mean = [&](int m) {
            math::add(d_rows[1], ratio[m], -1, d_rows[0], d_size);
            return d_rows[1];
        };
        d_paths.assign(1, { own, 0, 0, true });
        add(search(without_mean, least));
        if (!has_neighbours()) {
            return;
        }
        if (!was_among_others) {
            d_fit.start(ratio, kept, least);
        }
        d_fit.refine(d_paths);
    }
    bool has_doubted = false;
    for (int round = 0; round < most_rounds; ++round) {
        const double before = d_fit.noise();
        const paths found = search([&](int m) { return d_fit.left()[m]; }, least);
        bool has_lost = prune();
        if (!has_doubted) {
            paths kept_paths;
            std::copy_if(d_paths.begin(),
                         d_paths.end(),
                         std::back_inserter(kept_paths),
                         [&](const path& each) { return !d_fit.may_be_wobble(each, d_paths); });
            has_doubted = kept_paths.size() < d_paths.size();
            has_lost |= has_doubted;
            d_paths = std::move(kept_paths);
        }
        if (!(add(found) || has_lost)) {
            break;
        }
        d_fit.refine(d_paths);
        if (!has_lost && (before - d_fit.noise()) * d_symbols * d_size < stays * d_floor) {
            break;
        }
    }
    report();
    d_fit.without_neighbours(ratio, d_paths);
}

bool neighbour_canceller::has_neighbours() const
{
    return std::any_of(
        d_paths.begin(), d_paths.end(), [](const path& each) { return each.source != own; });
}

bool neighbour_canceller::resume()
{
    const path* strongest = nullptr;
    for (path& each : d_paths) {
        each.gain = 0;
        if (each.source != own && (strongest == nullptr || is_weaker(*strongest, each))) {
            strongest = &each;
        }
    }
    if (strongest == nullptr) {
        return false;
    }
    const double earlier = strongest->energy;
    d_fit.refine(d_paths);
    return strongest->energy > faded * earlier;
}

//! In the rows that left(symbol) gives.
template <typename Row>
neighbours::paths neighbour_canceller::search(Row left, double least)
{
    const int size = d_profiles.columns();
    std::fill(d_levels.begin(), d_levels.end(), 0);
    for (int m = 0; m < d_symbols; ++m) {
        weigh(d_padded.data(), left(m), d_taper.data(), 1, d_size);
        d_to_delay(d_profiles[m], d_padded.data());
        add_powers(d_levels.data(), d_profiles[m], size);
    }
    for (float& level : d_levels) {
        level = std::isfinite(level) ? level / static_cast<float>(d_symbols) : 0;
    }
    const double quartile = ranked(d_levels.data(), size, size / 4);
    d_floor = std::max(quartile / (1 - 0.67 / std::sqrt(d_symbols)), least);

    std::vector<int> columns;
    for (int column = 0; column < size; ++column) {
        const float level = d_levels[column];
        if (level > d_floor * (1 + 3 / std::sqrt(d_symbols)) &&
            level >= d_levels[(column + 1) % size] &&
            level >= d_levels[(column + size - 1) % size]) {
            columns.push_back(column);
        }
    }
    std::stable_sort(
        columns.begin(), columns.end(), [&](int a, int b) { return d_levels[a] > d_levels[b]; });
    columns.resize(std::min(columns.size(), most_columns));
    paths found;
    for (const int column : columns) {
        if (const auto best = search_column(column)) {
            found.push_back(*best);
        }
    }
    return found;
}

std::optional<neighbours::path> neighbour_canceller::search_column(int column)
{
    for (int m = 0; m < d_symbols; ++m) {
        d_slow[m] = d_profiles[m][column];
    }
    const auto rows = static_cast<int>(d_spectrum.size());
    const double share = std::min(d_chance + 2, 0.4 * d_symbols) * d_levels[column];
    double top = std::max((d_chance + 9) * d_floor, share) * d_symbols;
    std::optional<path> found;
    const double unrivalled = d_symbols < least_distinct
                                  ? HUGE_VAL
                                  : nearly_all * d_symbols * d_symbols * d_levels[column];
    for (int source = 0; source < d_codes.rows() && !(found && top > unrivalled); ++source) {
        multiply_conjugate(d_uncovered.data(), d_slow.data(), d_codes[source], d_symbols);
        d_to_doppler(d_spectrum.data(), d_uncovered.data());
        powers(d_scores.data(), d_spectrum.data(), rows);
        if (const float best = extremes(d_scores.data(), rows).second;
            best > top && std::isfinite(best)) {
            top = best;
            found = { source,
                      wrapped(summit(d_scores, argmax(d_scores))),
                      summit(d_levels, column) };
        }
    }
    return found;
}

std::array<double, 2> neighbour_canceller::cells_apart(const path& a, const path& b) const
{
    if (a.source != b.source) {
        return { HUGE_VAL, HUGE_VAL };
    }
    const double across = a.is_free || b.is_free ? 0 : std::abs(wrapped(a.delay - b.delay));
    return { std::abs(wrapped(a.doppler - b.doppler)) * d_symbols, across * d_size };
}

bool neighbour_canceller::is_within(double cells, const path& a, const path& b) const
{
    const auto [along, across] = cells_apart(a, b);
    return std::max(along, across) < cells;
}

bool neighbour_canceller::add(const paths& found)
{
    bool has_changed = false;
    const auto count_if = [&](auto test) {
        return std::count_if(d_paths.begin(), d_paths.end(), test);
    };
    for (const path& next : found) {
        if (count_if([&](const path& each) { return is_within(same, next, each); }) > 0) {
            continue;
        }
        const auto differs = [&](const path& each) {
            return !(cells_apart(next, each)[0] < alike_cells);
        };
        const bool has_room = count_if([](const path& each) { return each.is_free; }) < d_most_free;
        if (count_if(std::not_fn(differs)) >= most_alike && has_room) {
            const auto alike = std::stable_partition(d_paths.begin(), d_paths.end(), differs);
            const path strongest = *std::max_element(alike, d_paths.end(), is_weaker);
            d_paths.erase(alike, d_paths.end());
            d_paths.push_back({ next.source, strongest.doppler, strongest.delay, true });
            has_changed = true;
        } else if (d_paths.size() < max_paths) {
            d_paths.push_back(next);
            has_changed = true;
        }
    }
    return has_changed;
}

bool neighbour_canceller::prune()
{
    std::vector<int> order(d_paths.size() - 1);
    std::iota(order.begin(), order.end(), 1);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) {
        return is_weaker(d_paths[a], d_paths[b]);
    });
    std::vector<int> gone;
    for (const int i : order) {
        const path& each = d_paths[i];
        const auto is_beside = [&](int other) { return is_within(1, each, d_paths[other]); };
        if (!(each.energy > (stays + (each.is_free ? 2 * d_size : 0)) * d_floor) &&
            std::none_of(gone.begin(), gone.end(), is_beside)) {
            gone.push_back(i);
        }
    }
    std::sort(gone.rbegin(), gone.rend());
    for (const int i : gone) {
        d_paths.erase(d_paths.begin() + i);
    }
    return !gone.empty();
}

void neighbour_canceller::report()
{
    paths others;
    for (int i = 0; i < static_cast<int>(d_paths.size()); ++i) {
        if (d_paths[i].source != own) {
            others.push_back(d_paths[i]);
        }
        if (d_paths[i].source != own && d_paths[i].is_free) {
            find_strongest(others.back(), d_fit.response(i));
            d_taken_out.push_back(d_fit.slow(i));
        }
    }
    std::stable_sort(others.begin(), others.end(), [](const path& a, const path& b) {
        return std::norm(a.gain) > std::norm(b.gain);
    });
    std::vector<paths> groups;
    for (const path& each : others) {
        const auto near = std::find_if(groups.begin(), groups.end(), [&](const paths& group) {
            return is_within(merged, each, group[0]);
        });
        (near == groups.end() ? groups.emplace_back() : *near).push_back(each);
    }
    for (const paths& group : groups) {
        report(group);
    }
    std::stable_sort(
        d_heard.begin(), d_heard.end(), [](const auto& a, const auto& b) { return a.snr > b.snr; });
}

void neighbour_canceller::report(const paths& group)
{
    const path& first = group[0];
    const auto end = first.is_free ? group.begin() + 1 : group.end();
    gr_complexd total = 0;
    std::for_each(group.begin(), end, [&](const path& each) { total += each.gain; });
    neighbour_path found{ d_covers[first.source], first.doppler, first.delay, 0 };
    for (auto each = group.begin(); each != end && total != 0.0; ++each) {
        const double share = (each->gain / total).real();
        found.doppler += wrapped(each->doppler - first.doppler) * share;
        found.delay += wrapped(each->delay - first.delay) * share;
    }
    if (!std::isfinite(found.doppler + found.delay)) {
        return;
    }
    found.delay -= std::floor(found.delay);
    const auto size = static_cast<double>(d_levels.size());
    const double noise =
        std::max<double>(d_floor, d_levels[std::lround(found.delay * size) % d_levels.size()]);
    found.snr = std::norm(total) * d_symbols * d_size / noise;
    if ((first.energy > reported * noise || group.size() > 1) && found.snr > reported) {
        d_heard.push_back(found);
    }
}

void neighbour_canceller::find_strongest(path& each, const gr_complex* response)
{
    const int size = fine_padding * d_profiles.columns();
    row_fft& transform =
        d_to_fine_delay ? *d_to_fine_delay : d_to_fine_delay.emplace(size, direction::backward);
    aligned<gr_complex> padded(size);
    aligned<gr_complex> profile(size);
    aligned<float> power(size);
    weigh(padded.data(), response, d_taper.data(), 1, d_size);
    transform(profile.data(), padded.data());
    powers(power.data(), profile.data(), size);
    const int top = argmax(power);
    each.delay = summit(power, top);
    each.gain = std::sqrt(power[top]) / std::accumulate(d_taper.begin(), d_taper.end(), 0.0);
}

} // namespace gr::aps_isac::phy
