// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "signal_model.h"

namespace gr::aps_isac::phy {

struct carrier {
    double frequency; //!< cycles a sample
    double power;     //!< in a sample
};

//! Takes carriers out of \p heard and the model's rest, and adds to \p found. See carriers.py.
bool remove_carriers(const frame_layout& layout,
                     signal_model& model,
                     spectra& heard,
                     bool is_rough,
                     std::vector<carrier>& found);

//! Takes carriers that the pilots have shown out of the data symbols between them.
void remove_from_data(const frame_layout& layout,
                      const std::vector<carrier>& found,
                      spectra& heard);

//! How far what is left on a few tones raises the rest's power. Noise alone gives 1.
double narrowband(const frame_layout& layout, const signal_model& model);

} // namespace gr::aps_isac::phy
