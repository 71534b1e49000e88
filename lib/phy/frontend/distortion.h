// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "transmitter_terms.h"

#include <gnuradio/aps_isac/cleaning.h>

#include <array>
#include <memory>

namespace gr::aps_isac::phy {

bool has_strong_leakage(const frame_layout& layout, const signal_model& model);

//! What a radar knows of its data symbols, by FFT bin.
struct sent_symbols {
    spectra sent;
    aligned<gr_complex> leakage; //!< the mean response to the pilots
};

//! The steady faults of a receiver and of a radar's own transmitter. Equations: distortion.py.
class distortion
{
public:
    //! \p layout must outlive it.
    distortion(const frame_layout& layout, const cleaning& remedies);

    bool is_absent() const;

    //! With the coefficients known so far.
    void undo(spectra& heard, const mask& kept) const;

    //! The same in two steps, for the symbols between the pilots.
    void undo_receiver(spectra& heard) const;
    void undo_transmitter(spectra& heard, const sent_symbols& own) const;

    //! Fits what is still in the model's rest. Gives the share of that which it has explained.
    double improve(signal_model& model);

    //! The same for the constant alone. Gives the energy that it has explained.
    double improve_constant(signal_model& model);

    //! Over the signal's. In a leakage, the transmitter's image adds to the receiver's.
    double image_power(const signal_model& model) const;

    //! In the DC tone.
    gr_complexd constant() const { return d_constant; }

private:
    using values = std::vector<gr_complexd>;

    int images() const { return d_remedies.image ? 2 : 0; }
    gr_complex image_at(int bin) const;
    void write_terms(spectra& rows, const signal_model& model, int symbol) const;
    std::vector<double> ridges(int terms) const;
    double improve_by_symbols(const signal_model& model, int terms, double needed);
    bool improve_by_delays(const signal_model& model, int terms);
    bool step(const values& steps);

    const frame_layout& d_layout;
    cleaning d_remedies;
    bool d_repeats;
    aligned<float> d_slope; //!< [FFT bin] k / N
    gr_complexd d_constant;
    std::array<gr_complexd, 2> d_image{};
    values d_gains;
    std::unique_ptr<transmitter_terms> d_terms; //!< made when a strong leakage is first heard
    spectra d_added{ 0, 0 };                    //!< their sum, with d_gains
};

} // namespace gr::aps_isac::phy
