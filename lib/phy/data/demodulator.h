// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equaliser.h"
#include "mmse.h"
#include "packet_codec.h"
#include "phy/frontend/cleaner.h"
#include "phy/uplink/array/array_estimator.h"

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

//! The base station's data symbols, on all its antennas, to every UE's packets.
class demodulator
{
public:
    static constexpr int shown_symbols = 256;

    //! \p pilots must outlive it.
    demodulator(const waveform& w, array_estimator& pilots);

    //! One of each for every UE.
    void assign(const std::vector<assignment>& ues, const std::vector<grant>& grants);

    //! A whole frame, once the estimator and \p remedies have had its pilots.
    void take(const std::vector<bodies>& antennas, const std::deque<cleaner>& remedies);

    const std::vector<demodulated>& found() const { return d_found; }

    //! Writes [active subcarrier]: a UE's channel over the noise's amplitude, or 0 if unknown.
    void write_channel(gr_complex* out, int ue, int antenna) const;

private:
    //! Subcarriers that the same UEs share.
    struct stretch {
        std::vector<int> k;
        std::vector<int> ues;
    };

    void follow_channels();
    const channel_course& course(int ue) const { return d_followers[d_best[ue]].course(ue); }
    void combine(const stretch& part);
    void equalise(int ue);
    void demodulate(int ue);
    bool decode(int ue, int count);
    bool find_whole_turns(int ue);

    waveform d_waveform;
    array_estimator& d_pilots;
    std::deque<channel_follower> d_followers; //!< [antenna]
    std::vector<int> d_best;                  //!< [ue]: the antenna that hears it best
    std::vector<stretch> d_stretches;         //!< with several antennas
    mmse d_mmse;
    std::vector<combined_cells> d_combined; //!< [ue]
    equaliser d_equaliser;
    std::vector<std::vector<int>> d_slot_k;
    std::vector<scrambler> d_scramblers;
    std::map<std::tuple<int, int, int>, packet_codec> d_codecs;
    std::vector<int> d_resting; //!< [ue]: frames until other turns are tried again
    std::vector<demodulated> d_found;
    std::vector<spectra> d_heard; //!< [antenna]
    row_fft d_to_frequency;
};

} // namespace gr::aps_isac::phy
