// SPDX-License-Identifier: GPL-3.0-or-later
#include "assignment_checks.h"
#include "common/checks.h"
#include <gnuradio/aps_isac/waveform.h>

#include <algorithm>
#include <cmath>

namespace gr::aps_isac {

namespace {
constexpr int max_subcarriers = 32768;
constexpr int max_frame_samples = 1 << 23;
constexpr double speed_of_light = 299792458.0;
} // namespace

double waveform::range_resolution_m() const
{
    const int tones = scheme == scheme_kind::cb ? active_count() / slots : active_count();
    return unambiguous_range_m() * stride() / tones;
}

double waveform::unambiguous_range_m() const
{
    return speed_of_light * subcarriers / (2 * sample_rate_hz * stride());
}

double waveform::max_velocity_mps() const
{
    return speed_of_light * sample_rate_hz / (4 * carrier_hz * symbol_samples());
}

waveform waveform::pilots_alone() const
{
    waveform pilots = *this;
    if (has_data()) {
        pilots.symbols = pilot_count();
        pilots.whole_symbols = symbols;
        std::swap(pilots.symbol_step, pilots.pilot_every);
    }
    return pilots;
}

float waveform::amplitude() const
{
    return power_constraint ? 1.0F : std::sqrt(static_cast<float>(slots));
}

std::vector<int> waveform::active_k() const
{
    const bool all = active_count() == subcarriers;
    std::vector<int> numbers;
    for (int k = -(active_count() / 2); static_cast<int>(numbers.size()) < active_count(); ++k) {
        if (all || k != 0) {
            numbers.push_back(k);
        }
    }
    return numbers;
}

std::vector<std::vector<int>> waveform::slot_k() const
{
    std::vector<std::vector<int>> owned(slots);
    const int block = active_count() / slots;
    int position = 0;
    for (const int k : active_k()) {
        const int slot =
            scheme == scheme_kind::ci ? (k + subcarriers / 2) % slots : position++ / block;
        if (slot < slots) {
            owned[slot].push_back(k);
        }
    }
    return owned;
}

const waveform& waveform::checked() const
{
    within("subcarriers", subcarriers, 2, max_subcarriers);
    within("cp", cp, 1, subcarriers);
    within("symbols", frame_symbols(), 1, max_frame_samples / (subcarriers + cp));
    within("pilot_every", pilot_every, 1, symbol_step == 1 ? symbols : 1);
    within("symbol_step", symbol_step, 1, frame_symbols());
    require(symbols == (frame_symbols() + symbol_step - 1) / symbol_step,
            "symbol_step and whole_symbols are for pilots_alone() to set");
    require(std::isfinite(sample_rate_hz) && sample_rate_hz > 0, "sample_rate_hz must be positive");
    require(std::isfinite(carrier_hz) && carrier_hz > 0, "carrier_hz must be positive");
    within("active", active, 0, subcarriers);
    require(active == subcarriers || active % 2 == 0, "active must be even, or all subcarriers");
    require(pilot <= pilot_kind::zadoff_chu, "pilot must be gold or zadoff_chu");
    require(!own || (own->columns() == active_count() &&
                     (own->rows() == 1 || own->rows() == frame_symbols())),
            "a pilot must be [symbol][active subcarrier], or one row");
    require(scheme <= scheme_kind::cb, "scheme must be aps, ps, ci or cb");
    within("c_init", c_init, 0, INT32_MAX);
    within("root", root, 1, max_subcarriers);
    within("slots", slots, 1, shares_band() ? 1 : active_count());
    require(subcarriers % slots == 0, "slots must divide subcarriers");
    for (const auto& owned : slot_k()) {
        require(!owned.empty(), "slots must leave each UE a subcarrier");
    }
    return *this;
}

const assignment& assignment::checked(const waveform& w) const
{
    const std::string key = "ue['" + name + "'].";
    require(std::abs(shift) <= max_subcarriers, key + "shift must be from -32768 to 32768");
    within(key + "taps", taps, 0, w.cp);
    within(key + "slot", slot, 0, w.slots - 1);
    within(key + "cover", cover, 0, phy::max_cover);
    return *this;
}

std::vector<int> grant::subcarriers(const std::vector<int>& slot_k) const
{
    std::vector<int> numbers;
    for (std::size_t run = 0; run + 1 < runs.size(); run += 2) {
        numbers.insert(numbers.end(),
                       std::lower_bound(slot_k.begin(), slot_k.end(), runs[run]),
                       std::upper_bound(slot_k.begin(), slot_k.end(), runs[run + 1]));
    }
    return numbers;
}

const grant& grant::checked() const
{
    require(bits >= 2 && bits <= 8 && bits % 2 == 0, "a symbol must have 2, 4, 6 or 8 bits");
    require(code_rate >= 0.1 && code_rate <= 0.93, "code_rate must be from 0.1 to 0.93");
    bool ascends = runs.size() % 2 == 0;
    for (std::size_t i = 1; i < runs.size(); ++i) {
        ascends &= runs[i] > runs[i - 1] || (i % 2 == 1 && runs[i] == runs[i - 1]);
    }
    require(ascends, "subcarriers must be the first and the last of each run, ascending");
    return *this;
}

} // namespace gr::aps_isac
