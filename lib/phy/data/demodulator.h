// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equaliser.h"
#include "packet_codec.h"
#include "phy/frontend/cleaner.h"

#include <map>
#include <tuple>

namespace gr::aps_isac::phy {

//! What one UE's data has given in a frame.
struct demodulated {
    std::vector<int> k; //!< its subcarriers
    packet_layout layout{ 0, 2, 1 };
    std::vector<std::optional<packet>> packets; //!< nothing for a lost one
    double snr_db = NAN;                        //!< of a flat channel with the same capacity
    std::vector<gr_complex> shown;              //!< a few of its symbols, for a constellation
};

//! The base station's data symbols to every UE's packets.
class demodulator
{
public:
    static constexpr int shown_symbols = 256;

    //! \p pilots must outlive it.
    demodulator(const waveform& w, estimator& pilots);

    //! One of each for every UE.
    void assign(const std::vector<assignment>& ues, const std::vector<grant>& grants);

    //! A whole frame, once the estimator and \p remedies have had its pilots.
    void take(bodies frame, const cleaner& remedies);

    const std::vector<demodulated>& found() const { return d_found; }

    //! Writes [active subcarrier]: a UE's SNR on each, which is 0 where it is not known.
    void write_snr(float* out, int ue) const;

private:
    void demodulate(int ue);
    bool decode(int ue, int count);
    bool find_whole_turns(int ue);

    waveform d_waveform;
    estimator& d_pilots;
    channel_follower d_follower;
    equaliser d_equaliser;
    std::vector<std::vector<int>> d_slot_k;
    std::vector<scrambler> d_scramblers;
    std::map<std::tuple<int, int, int>, packet_codec> d_codecs;
    std::vector<int> d_resting; //!< [ue]: frames until other turns are tried again
    std::vector<demodulated> d_found;
    spectra d_heard;
    row_fft d_to_frequency;
};

} // namespace gr::aps_isac::phy
