// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_moments.h"
#include "phy/frontend/signal_model.h"
#include "phy/uplink/joint/cover_despreader.h"
#include "rotation.h"
#include "window_cutter.h"

#include <optional>

namespace gr::aps_isac::phy {

/*!
 * \brief Makes a frame ready to be averaged: takes off each UE's cover code and its turn, and puts
 * the mean of the others in place of the symbols that were left out.
 */
class frame_preparer
{
public:
    using filter = std::shared_ptr<const lmmse_filter>;

    //! \p windows must outlive it.
    frame_preparer(const waveform& w, const window_cutter& windows, int ues);

    //! Of all UEs; and on a shared band, the dictionary of the known ones, which must outlive it.
    void set_layout(const std::vector<assignment>& ues, const delay_dictionary* shared);

    //! [symbol][delay]: to be filled with a frame of the separator's delay axis.
    matrix<gr_complex>& axis() { return d_axis; }

    //! False if the frame is not finite. \p known is the shared band's, and may be null.
    bool load(const mask& kept, const filter& known);

    //! Looks for turns that are far from those known, and then prepares the frame again.
    void find_turns(const std::vector<double>& last_powers,
                    const std::vector<turn_history>& histories,
                    const filter& known);

    //! Once more, with a better filter.
    void prepare(const filter& known);

    bool has_turns() const;

    //! A symbol, as taken off this frame. What is set holds from the next.
    double turn(int ue) const { return d_turns[ue]; }
    void set_turn(int ue, double turn) { d_turns[ue] = turn; }

    //! Of a shared band's UE, in its window. Without a despreader, the others' leakage is in them.
    halves halves_of(int member) const;

    //! [symbol][delay]: the frame without its codes.
    const matrix<gr_complex>& ready() const { return *d_ready; }
    //! [symbol][column]: a UE's window in that, or its tones.
    matrix<gr_complex> columns_of(int ue);
    //! Of the noise on a tone.
    double share_in_column() const;

    const frame_moments& moments() const { return d_moments; }

    //! Its power on a tone of one symbol, if the frame has several.
    std::optional<double> noise() const { return d_noise; }
    const mask& kept() const { return d_kept; }
    int symbols_kept() const { return count_of(d_kept); }

    //! Whether this frame of a shared band has gone through the despreader, which else is null.
    bool is_despread() const { return d_is_despread; }
    cover_despreader* despreader() { return d_is_despread ? d_despreader.get() : nullptr; }

private:
    std::optional<double> measured_noise() const;
    void despread_slots();
    void cancel_interference(const std::vector<double>& turns);

    waveform d_waveform;
    const window_cutter& d_windows;
    std::vector<assignment> d_ues;
    std::vector<int> d_known; //!< the positions of those that have a window
    std::vector<std::vector<int>> d_slot_k;
    const delay_dictionary* d_shared = nullptr;
    double d_tones_in_use;
    std::vector<double> d_turns;
    mask d_kept;
    std::unique_ptr<cover_despreader> d_despreader;
    bool d_is_despread = false;
    std::optional<interference_canceller> d_canceller;
    matrix<gr_complex> d_axis;
    matrix<gr_complex> d_plain{ 0, 0 }; //!< that without codes, once any has had to be taken off
    matrix<gr_complex>* d_ready = &d_axis;
    matrix<gr_complex> d_tones{ 0, 0 }; //!< its transform, once a comb or a block needs it
    frame_moments d_moments;
    std::optional<double> d_noise;
    unitary_fft d_transform;
};

} // namespace gr::aps_isac::phy
