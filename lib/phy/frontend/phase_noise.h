// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "signal_model.h"

//! Follows the phase of a radar's leakage, which is its own reference. Equations: phase_noise.py.
namespace gr::aps_isac::phy {

//! Whether what stands still is a leakage at all, and not the mean of a slow target.
bool is_steady_enough(const signal_model& model);

//! The leakage from symbol to symbol.
struct leakage_wobble {
    leakage_wobble(const signal_model& model, double leakage_energy);

    std::vector<gr_complexd> gain; //!< over its mean
    std::vector<gr_complexd> turn; //!< the steady rotation in that
    bool is_noisy;                 //!< its phase or its amplitude changes, and not both alike
};

//! A frame's rest and its leakage, as samples [symbol][n] over the noise's amplitude.
class leakage_samples
{
public:
    //! With \p wobbles, each symbol of the leakage has its own gain.
    leakage_samples(const frame_layout& layout, const signal_model& model, bool wobbles);

    //! From their spectra. The symbols \p kept count, and must outlive it.
    leakage_samples(const frame_layout& layout,
                    const spectra& rest,
                    spectra leakage,
                    const mask& kept,
                    double noise);

    //! Subtracts what phase noise adds within the symbols. False if that is too little.
    bool remove_phase_noise(spectra& heard);

    //! How far the leakage raises the power of the rest. Noise alone gives 1.
    double excess() const;

private:
    double stiffness() const;

    const frame_layout& d_layout;
    const mask& d_kept;
    float d_unit;
    matrix<gr_complex> d_leakage;
    matrix<gr_complex> d_along; //!< the rest times the leakage's conjugate
    matrix<float> d_power;      //!< of the leakage
    matrix<float> d_left;       //!< the power of the rest
};

//! From what a radar's data symbols hold beside their \p leakage. It leaves each one's mean phase.
void remove_phase_noise_from_data(const frame_layout& layout, spectra leakage, spectra& rest);

} // namespace gr::aps_isac::phy
