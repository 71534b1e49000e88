// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::aps_isac {

//! A receiver's remedies. Each acts only while its fault is there.
struct cleaning {
    bool dc = true;            //!< takes out a constant
    bool image = true;         //!< undoes the receiver's I/Q imbalance
    bool carriers = true;      //!< takes out other transmitters' carriers
    bool packets = true;       //!< leaves out the symbols that other systems' packets hit
    bool distortion = true;    //!< a radar takes out its transmitter's image and compression
    bool phase_noise = true;   //!< a radar follows its leakage's phase
    bool drift = true;         //!< a radar that removes clutter also removes its slow change
    bool alignment = true;     //!< without tags, follows lost or added samples and a drifting clock
    bool rotation = true;      //!< the base station takes out each UE's Doppler shift
    bool close_targets = true; //!< a radar splits a peak that two targets make
    bool range_walk = true;    //!< a radar refocuses targets that cross range cells
};

} // namespace gr::aps_isac
