// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/api.h>

#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace gr::aps_isac {

enum class pilot_kind : std::uint8_t { gold, zadoff_chu };

//! A pilot of your own.
class APS_ISAC_API own_pilot
{
public:
    /*!
     * \p values are [symbol][active subcarrier], or one row for every symbol. Each must have a
     * magnitude of 1, or this throws std::invalid_argument.
     */
    own_pilot(std::vector<std::complex<float>> values, int active);

    int rows() const { return static_cast<int>(d_values.size()) / d_columns; }
    int columns() const { return d_columns; }
    std::complex<float> at(int symbol, int column) const
    {
        return d_values[static_cast<std::size_t>(symbol % rows()) * d_columns + column];
    }
    bool is_white() const { return d_is_white; }
    bool repeats() const { return d_repeats; }

private:
    std::vector<std::complex<float>> d_values;
    int d_columns;
    bool d_repeats = true;
    bool d_is_white = false;
};

//! Adaptive phase shift, fixed phase shift, interleaved comb, contiguous block.
enum class scheme_kind : std::uint8_t { aps, ps, ci, cb };

/*!
 * \brief An OFDM pilot frame and the way that UEs share it.
 *
 * Subcarriers are numbered k = -N/2 to N/2 - 1, and frequency vectors are in that order. Each block
 * checks its own copy when it is made, and throws std::invalid_argument.
 */
struct APS_ISAC_API waveform {
    int subcarriers = 0;       //!< FFT length N, 2 to 32768
    int cp = 0;                //!< cyclic prefix in samples, 1 to N
    int symbols = 0;           //!< symbols a frame; a frame holds at most 2^23 samples
    double sample_rate_hz = 0; //!< positive
    double carrier_hz = 0;     //!< positive; scales Doppler to velocity
    int active = 0;            //!< tones in use, half on each side of an empty DC; 0 or N for all
    pilot_kind pilot = pilot_kind::gold;
    std::uint32_t c_init = 1; //!< initial state of the Gold sequence, below 2^31
    int root = 1;             //!< root of the Zadoff-Chu sequence, 1 to 32768
    scheme_kind scheme = scheme_kind::aps;
    int slots = 1;                //!< combs or blocks under ci and cb, dividing N; otherwise 1
    bool power_constraint = true; //!< if false, ci and cb are scaled by sqrt(slots)
    std::shared_ptr<const own_pilot> own = nullptr; //!< if set, it takes the place of `pilot`
    int pilot_every = 1; //!< symbol 0 and every so many after it are pilots; the others carry data
    int symbol_step = 1; //!< set by pilots_alone(): its symbols lie so many periods apart
    int whole_symbols = 0; //!< likewise: those of the frame with its data

    //! From one symbol to the next.
    int symbol_samples() const { return symbol_step * (subcarriers + cp); }
    int frame_symbols() const { return symbol_step > 1 ? whole_symbols : symbols; }
    int frame_samples() const { return frame_symbols() * (subcarriers + cp); }

    bool has_data() const { return pilot_every > 1; }
    bool is_pilot(int symbol) const { return symbol % pilot_every == 0; }
    int pilot_count() const { return (symbols + pilot_every - 1) / pilot_every; }
    //! The number in the frame of its \p n th data symbol.
    int data_symbol(int n) const { return n + n / (pilot_every - 1) + 1; }
    int data_count() const { return symbols - pilot_count(); }
    //! The pilots as a frame of their own, on which all that measures with them works.
    waveform pilots_alone() const;

    int active_count() const { return active == 0 ? subcarriers : active; }
    bool shares_band() const { return scheme == scheme_kind::aps || scheme == scheme_kind::ps; }
    //! Subcarriers from one of a UE's tones to its next.
    int stride() const { return scheme == scheme_kind::ci ? slots : 1; }
    //! The FFT bin of subcarrier \p k.
    int bin(int k) const { return k < 0 ? k + subcarriers : k; }

    //! Whether its symbols are unrelated, so that what leaks between tones looks like noise.
    bool pilot_is_white() const { return own ? own->is_white() : pilot == pilot_kind::gold; }
    //! Whether it is the same in every symbol, so that any symbol can start a frame.
    bool pilot_repeats() const { return own ? own->repeats() : pilot == pilot_kind::zadoff_chu; }

    double frame_duration_s() const { return frame_samples() / sample_rate_hz; }
    double range_resolution_m() const;
    //! The range at which a map wraps round.
    double unambiguous_range_m() const;
    //! The speed, either way, at which a map wraps round.
    double max_velocity_mps() const;

    //! The pilot's magnitude on a used subcarrier.
    float amplitude() const;
    //! The numbers of the subcarriers in use, ascending.
    std::vector<int> active_k() const;
    //! For each slot, the numbers of its subcarriers, ascending.
    std::vector<std::vector<int>> slot_k() const;
    //! Returns this waveform if it is usable, and throws otherwise.
    const waveform& checked() const;
};

/*!
 * \brief One UE's place in the pilot.
 *
 * Each block takes changes on its `assign` port, as a PMT dictionary:
 * `{frame: 12, ues: [{name: "car", shift: 8, taps: 6, slot: 0}, ...]}`. They hold from the start of
 * that frame, or of the next if it has begun. A UE or a field that is left out stays as it is.
 */
struct APS_ISAC_API assignment {
    std::string name;
    double shift = 0; //!< cyclic delay of the pilot in samples, -32768 to 32768
    int taps = 1;     //!< window length in samples, up to the prefix; with 0 the UE is silent
    int slot = 0;     //!< its comb or block
    int cover = 0;    //!< the number of its cover code, up to 2^20, which never changes; 0 for none

    //! Returns this assignment if \p w has room for it, and throws otherwise.
    const assignment& checked(const waveform& w) const;
};

/*!
 * \brief The subcarriers and the rate of one UE's data.
 *
 * A message on `assign` changes them from its frame on:
 * `{frame: 12, ues: [], grants: {car: {subcarriers: [-8, 7], modulation: "qpsk", code_rate:
 * 0.5}}}`.
 */
struct APS_ISAC_API grant {
    //! The first and the last subcarrier of each run, ascending. Those of the UE's slot count.
    std::vector<int> runs;
    int bits = 2;           //!< of a QAM symbol: 2, 4, 6 or 8
    double code_rate = 0.5; //!< 0.1 to 0.93

    //! The numbers of its subcarriers, from those of a slot.
    std::vector<int> subcarriers(const std::vector<int>& slot_k) const;
    //! Returns this grant if it is usable, and throws otherwise.
    const grant& checked() const;
};

} // namespace gr::aps_isac
