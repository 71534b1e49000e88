// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator.h"

#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy {

namespace {

constexpr std::size_t most_codecs = 128;
constexpr double hopeless = 0.3; //!< of the rate, in capacity
constexpr double ample = 0.8;    //!< bits of capacity beyond it
constexpr int resting_frames = 8;

double rate_of(const packet_layout& layout) { return 8.0 * layout.bytes / layout.symbols; }

} // namespace

demodulator::demodulator(const waveform& w, estimator& pilots)
    : d_waveform(w),
      d_pilots(pilots),
      d_follower(w, pilots),
      d_equaliser(w),
      d_slot_k(w.slot_k()),
      d_resting(pilots.statuses().size()),
      d_found(d_resting.size()),
      d_heard(w.data_count(), w.subcarriers),
      d_to_frequency(w.subcarriers, direction::forward)
{
    for (int u = 0; u < pilots.responses().rows(); ++u) {
        d_scramblers.emplace_back(u);
    }
}

void demodulator::assign(const std::vector<assignment>& ues, const std::vector<grant>& grants)
{
    for (std::size_t u = 0; u < ues.size(); ++u) {
        auto& k = d_found[u].k = grants[u].subcarriers(d_slot_k[ues[u].slot]);
        k.resize(ues[u].taps > 0 ? k.size() : 0);
        const int cells = static_cast<int>(k.size()) * d_heard.rows();
        d_found[u].layout = { cells, grants[u].bits, grants[u].code_rate };
    }
}

void demodulator::take(bodies frame, const cleaner& remedies)
{
    const int size = d_waveform.subcarriers;
    for (int row = 0; row < d_heard.rows(); ++row) {
        prefetch(frame[d_waveform.data_symbol(std::min(row + 1, d_heard.rows() - 1))], size);
        d_to_frequency(d_heard[row], frame[d_waveform.data_symbol(row)]);
        scale(d_heard[row], d_heard[row], static_cast<float>(1 / std::sqrt(size)), size);
    }
    remedies.clean_data(d_heard, nullptr);
    if (d_waveform.amplitude() != 1) {
        scale(d_heard[0], d_heard[0], 1 / d_waveform.amplitude(), d_heard.cells());
    }
    d_follower.follow();
    for (int u = 0; u < static_cast<int>(d_found.size()); ++u) {
        demodulate(u);
    }
    d_follower.finish();
}

void demodulator::demodulate(int ue)
{
    demodulated& own = d_found[ue];
    own.packets.assign(own.layout.count, std::nullopt);
    own.shown.clear();
    own.snr_db = NAN;
    if (own.layout.count == 0 || d_follower.course(ue).terms == 0) {
        return;
    }
    d_equaliser.take(d_heard, own.k, d_follower.course(ue), own.layout.bits);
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
    const channel_course& course = d_follower.course(ue);
    const auto present = static_cast<int>(std::lround(course.turn));
    const auto move_to = [&](int turns) {
        d_follower.add_turns(ue, turns - static_cast<int>(std::lround(course.turn)));
        d_equaliser.take(d_heard, own.k, course, own.layout.bits);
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

void demodulator::write_snr(float* out, int ue) const
{
    const channel_course& course = d_follower.course(ue);
    std::fill_n(out, d_waveform.active_count(), 0);
    if (course.terms > 0) {
        const auto [first, count] = d_pilots.known_tones(ue);
        const auto inverse = static_cast<float>(1 / std::max(course.noise, 1e-30));
        const gr_complex* mean = course.shapes[0] + first;
        std::transform(mean, mean + count, out + first, [=](gr_complex each) {
            return std::min(std::norm(each) * inverse, 1e9F);
        });
    }
}

} // namespace gr::aps_isac::phy
