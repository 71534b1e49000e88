// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "signal_model.h"

namespace gr::aps_isac::phy {

//! out[k] = conj(in[-k]), by FFT bin. They must lie apart.
void mirror(gr_complex* out, const gr_complex* in, int size);

//! What a radar's own transmitter may add to its signal. Equations: transmitter_terms.py.
class transmitter_terms
{
public:
    static constexpr int orders = 4;
    static constexpr int count = 1 + 2 * orders;

    explicit transmitter_terms(const frame_layout& layout);

    //! [symbol][FFT bin]: one term of the pilots.
    const spectra& operator[](std::size_t term) const { return d_terms[term + 1]; }

    //! Their sum with these \p gains, for any other symbols that are \p sent.
    spectra of(const spectra& sent, const std::vector<gr_complexd>& gains) const;

private:
    template <typename Visit>
    void each_loaded(const spectra& sent, int factor, Visit visit) const;

    std::vector<spectra> d_terms; //!< the signal itself, and then the terms
    matrix<gr_complex> d_mixing;  //!< [term][the same before they were made orthogonal]
};

} // namespace gr::aps_isac::phy
