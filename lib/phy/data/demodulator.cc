// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator.h"

#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy {

namespace {

constexpr std::size_t most_codecs = 128;
constexpr double hopeless = 0.3; //!< of the rate, in capacity
constexpr double ample = 0.8;    //!< bits of capacity beyond it
constexpr int resting_frames = 8;
constexpr std::size_t most_combined_tones = 16; //!< so that their matrices stay in the cache
constexpr std::size_t most_streams = 2 * std::size_t{ max_antennas };
constexpr double round_off = 1e-5; //!< of the signal

double rate_of(const packet_layout& layout) { return 8.0 * layout.bytes / layout.symbols; }

} // namespace

demodulator::demodulator(const waveform& w, array_estimator& pilots)
    : d_waveform(w),
      d_pilots(pilots),
      d_best(pilots.statuses().size()),
      d_combined(d_best.size()),
      d_equaliser(w),
      d_slot_k(w.slot_k()),
      d_resting(d_best.size()),
      d_found(d_best.size()),
      d_heard(pilots.size(), { w.data_count(), w.subcarriers }),
      d_to_frequency(w.subcarriers, direction::forward)
{
    for (int a = 0; a < pilots.size(); ++a) {
        d_followers.emplace_back(w, pilots[a]);
    }
    for (int u = 0; u < static_cast<int>(d_found.size()); ++u) {
        d_scramblers.emplace_back(u);
    }
}

void demodulator::assign(const std::vector<assignment>& ues, const std::vector<grant>& grants)
{
    std::map<int, std::vector<int>> senders; // by subcarrier
    for (std::size_t u = 0; u < ues.size(); ++u) {
        auto& k = d_found[u].k = grants[u].subcarriers(d_slot_k[ues[u].slot]);
        k.resize(ues[u].taps > 0 ? k.size() : 0);
        const int cells = static_cast<int>(k.size()) * d_waveform.data_count();
        d_found[u].layout = { cells, grants[u].bits, grants[u].code_rate };
        if (d_pilots.size() > 1) {
            d_combined[u] = { aligned<gr_complex>(cells), aligned<gr_complex>(cells) };
            std::for_each(k.begin(), k.end(), [&](int each) {
                senders[each].push_back(static_cast<int>(u));
            });
        }
    }
    d_stretches.clear();
    for (const auto& [k, sharing] : senders) {
        if (d_stretches.empty() || d_stretches.back().ues != sharing ||
            d_stretches.back().k.size() == most_combined_tones) {
            d_stretches.push_back({ {}, sharing });
        }
        d_stretches.back().k.push_back(k);
    }
}

void demodulator::take(const std::vector<bodies>& antennas, const std::deque<cleaner>& remedies)
{
    const int size = d_waveform.subcarriers;
    for (int a = 0; a < d_pilots.size(); ++a) {
        spectra& heard = d_heard[a];
        for (int row = 0; row < heard.rows(); ++row) {
            prefetch(antennas[a][d_waveform.data_symbol(std::min(row + 1, heard.rows() - 1))],
                     size);
            d_to_frequency(heard[row], antennas[a][d_waveform.data_symbol(row)]);
            scale(heard[row], heard[row], static_cast<float>(1 / std::sqrt(size)), size);
        }
        remedies[a].clean_data(heard, nullptr);
        if (d_waveform.amplitude() != 1) {
            scale(heard[0], heard[0], 1 / d_waveform.amplitude(), heard.cells());
        }
    }
    follow_channels();
    for (const stretch& part : d_stretches) {
        combine(part);
    }
    for (int u = 0; u < static_cast<int>(d_found.size()); ++u) {
        demodulate(u);
    }
    for (channel_follower& each : d_followers) {
        each.finish();
    }
}

//! The pilots leave whole turns open, and all antennas must take the same.
void demodulator::follow_channels()
{
    for (channel_follower& each : d_followers) {
        each.follow();
    }
    for (int u = 0; u < static_cast<int>(d_found.size()) && d_pilots.size() > 1; ++u) {
        int& best = d_best[u] = d_pilots.first_live();
        for (int a = 0; a < d_pilots.size(); ++a) {
            best =
                d_pilots[a].statuses()[u].snr_db > d_pilots[best].statuses()[u].snr_db ? a : best;
        }
        for (channel_follower& each : d_followers) {
            const auto whole = static_cast<int>(std::lround(course(u).turn - each.course(u).turn));
            if (whole != 0 && each.course(u).terms > 0) {
                each.add_turns(u, whole);
            }
        }
    }
}

void demodulator::combine(const stretch& part)
{
    const waveform& w = d_waveform;
    std::vector<int> ues;
    std::copy_if(part.ues.begin(), part.ues.end(), std::back_inserter(ues), [&](int u) {
        return course(u).terms > 0;
    });
    ues.resize(std::min(ues.size(), most_streams)); // any others are noise, and lose their packets
    const auto streams = static_cast<int>(ues.size());
    const auto tones = static_cast<int>(part.k.size());
    const int cells = tones * w.data_count();
    int live = 0;
    for (int a = 0; a < d_pilots.size(); ++a) {
        live += d_pilots[a].is_usable() ? 1 : 0;
    }
    if (streams == 0) {
        return;
    }
    d_mmse.prepare(streams, live, cells);
    for (int a = 0, row = 0; a < d_pilots.size(); ++a) {
        if (!d_pilots[a].is_usable()) {
            continue;
        }
        double noise = 0;
        for (int s = 0; s < streams; ++s) {
            const channel_course& own = d_followers[a].course(ues[s]);
            gather_channel({ d_mmse.channel(s, row), tones }, w, own, part.k);
            noise +=
                own.noise / streams + round_off * energy(d_mmse.channel(s, row), cells) / cells;
        }
        const auto weight = static_cast<float>(1 / std::sqrt(std::max(noise, 1e-37)));
        gather_heard({ d_mmse.heard(row), tones }, w, d_heard[a], part.k);
        scale(d_mmse.heard(row), d_mmse.heard(row), weight, cells);
        for (int s = 0; s < streams; ++s) {
            scale(d_mmse.channel(s, row), d_mmse.channel(s, row), weight, cells);
        }
        ++row;
    }
    d_mmse.solve();
    for (int s = 0; s < streams; ++s) {
        const auto& k = d_found[ues[s]].k;
        combined_cells& own = d_combined[ues[s]];
        std::size_t at = std::lower_bound(k.begin(), k.end(), part.k[0]) - k.begin();
        for (int first = 0; first < cells; first += tones, at += k.size()) {
            d_mmse.write(&own.heard[at], &own.channel[at], s, first, tones);
        }
    }
}

void demodulator::equalise(int ue)
{
    const demodulated& own = d_found[ue];
    if (d_pilots.size() == 1) {
        d_equaliser.take(d_heard[0], own.k, course(ue), own.layout.bits);
    } else {
        d_equaliser.take(d_combined[ue], course(ue), own.layout.bits);
    }
}

void demodulator::demodulate(int ue)
{
    demodulated& own = d_found[ue];
    own.packets.assign(own.layout.count, std::nullopt);
    own.shown.clear();
    own.snr_db = NAN;
    if (own.layout.count == 0 || course(ue).terms == 0) {
        return;
    }
    equalise(ue);
    const double capacity = d_equaliser.capacity();
    d_resting[ue] = std::max(d_resting[ue] - 1, 0);
    if (capacity > hopeless * rate_of(own.layout) && !decode(ue, own.layout.count) &&
        capacity > rate_of(own.layout) + ample && d_resting[ue] == 0 && !find_whole_turns(ue)) {
        d_resting[ue] = resting_frames;
    }
    own.snr_db = decibels(std::exp2(d_equaliser.capacity()) - 1);
    const auto& symbols = d_equaliser.symbols();
    const std::size_t step = symbols.size() / shown_symbols | 1U;
    for (std::size_t i = 0; i < std::min<std::size_t>(shown_symbols, symbols.size()); ++i) {
        own.shown.push_back(symbols[i * step % symbols.size()]);
    }
}

//! The first \p count packets in the equaliser. False if all are lost.
bool demodulator::decode(int ue, int count)
{
    demodulated& own = d_found[ue];
    const packet_layout& layout = own.layout;
    if (d_codecs.size() > most_codecs) {
        d_codecs.clear();
    }
    packet_codec& codec =
        d_codecs.try_emplace({ layout.bits, layout.symbols, layout.bytes }, layout).first->second;
    const std::size_t symbols = layout.symbols;
    const float* signs = d_scramblers[ue].signs(symbols * layout.bits * count);
    bool has_any = false;
    for (int n = 0; n < count; ++n) {
        codec.decode(&d_equaliser.symbols()[n * symbols],
                     &d_equaliser.snr()[n * symbols],
                     signs + n * symbols * layout.bits);
        own.packets[n] = codec.checked();
        has_any |= own.packets[n].has_value();
    }
    return has_any;
}

/*!
 * A good signal that gives no packet may turn by whole turns more from pilot to pilot than they
 * show. Those are tried, up to a quarter of a turn a symbol.
 */
bool demodulator::find_whole_turns(int ue)
{
    const demodulated& own = d_found[ue];
    const auto present = static_cast<int>(std::lround(course(ue).turn));
    const auto move_to = [&](int turns) {
        const int more = turns - static_cast<int>(std::lround(course(ue).turn));
        for (channel_follower& each : d_followers) {
            if (each.course(ue).terms > 0) {
                each.add_turns(ue, more);
            }
        }
        for (const stretch& part : d_stretches) {
            if (std::binary_search(part.ues.begin(), part.ues.end(), ue)) {
                combine(part);
            }
        }
        equalise(ue);
    };
    const int most = std::min(d_waveform.pilot_every / 4 + 1, (d_waveform.pilot_every + 1) / 2);
    for (int trial = 0; trial <= 2 * most; ++trial) {
        if (const int turns = trial % 2 == 0 ? -trial / 2 : trial / 2 + 1; turns != present) {
            move_to(turns);
            if (decode(ue, 1)) {
                return decode(ue, own.layout.count);
            }
        }
    }
    move_to(present);
    return false;
}

void demodulator::write_channel(gr_complex* out, int ue, int antenna) const
{
    const channel_course& own = d_followers[antenna].course(ue);
    std::fill_n(out, d_waveform.active_count(), 0);
    if (own.terms > 0) {
        const auto [first, count] = d_pilots[antenna].known_tones(ue);
        const gr_complex* mean = own.shapes[0] + first;
        const double noise = std::max({ own.noise, 1e-9 * energy(mean, count) / count, 1e-30 });
        scale(out + first, mean, static_cast<float>(1 / std::sqrt(noise)), count);
    }
}

} // namespace gr::aps_isac::phy
