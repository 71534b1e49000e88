// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <vector>

namespace gr::aps_isac {

/*!
 * \brief How echoes become a map. The map has symbols * velocity_padding rows, and
 * subcarriers / slots * range_padding columns.
 */
struct map_settings {
    int range_padding = 1;    //!< 1 to 16
    int velocity_padding = 1; //!< 1 to 16
    //! [subcarrier] weights, of unit energy within each slot; empty for equal weights
    std::vector<float> range_taper;
    //! [symbol] weights of unit energy; empty for equal weights
    std::vector<float> velocity_taper;
};

/*!
 * \brief Which peaks of a map are targets. Pairs are (velocity, range), and distances are in bins.
 *
 * The Python constructor derives all this from a window and a false-alarm rate.
 */
struct detector_settings {
    //! A target's power exceeds the noise estimate by this factor.
    double factor = 30;
    //! Offsets of the CFAR's training cells. With none, the noise is the whole map's floor.
    std::vector<std::array<int, 2>> training;
    //! [cyclic distance] bound on a target's amplitude relative to its peak; empty for none.
    std::array<std::vector<double>, 2> sidelobes;
    //! [target's row] times [range distance] adds to its range sidelobes; empty for none.
    std::array<std::vector<double>, 2> smear;
    int rank = 0;     //!< from 1, of the training cell that estimates the noise; 0 for their mean
    double scale = 1; //!< from that cell to the noise's mean
    //! Peaks are skipped that would pass only if the noise were under this fraction of the floor.
    double shortlist = 0.25;
    //! A range whose median exceeds the noise by this factor has that for its noise; 0 never.
    double ridge = 0;
    bool notched = false;     //!< allow for what taking out the mean leaves of a mover
    bool looks_twice = false; //!< subtract the targets found, and look under their sidelobes
    //! [antennas - 2]: `factor` and `scale` for the mean of the maps of 2, 3 and more antennas.
    //! Where they end, the last hold.
    std::vector<std::array<double, 2>> combined;
};

//! What is taken out of the echoes before the map is made.
struct interference_settings {
    bool remove_mean = false; //!< whatever stands still
    //! [antenna][subcarrier] the empty scene's response, whose gain is fitted to each frame; or
    //! empty
    std::vector<std::complex<float>> background;
    std::vector<int> neighbours; //!< the covers of the other UEs that may be heard
};

} // namespace gr::aps_isac
