// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "close_targets.h"
#include "phy/radar/echoes/range_velocity_map.h"

namespace gr::aps_isac::phy {

void strongest_first(std::vector<peak>& peaks);

//! From a map to targets: detects, fits, resolves close ones, and looks again under those found.
class target_search
{
public:
    //! \p map must outlive it.
    target_search(range_velocity_map& map,
                  const detector_settings& settings,
                  target_fit fit,
                  bool splits);

    /*!
     * From G, its map, its energy and the map's floor. Strongest first. With \p is_mapped, G is one
     * channel, and was the last that the map has transformed.
     */
    const std::vector<peak>& find(const matrix<gr_complex>& ratio,
                                  const matrix<float>& power,
                                  double energy,
                                  double floor,
                                  bool is_mapped);

    //! Moves the peaks, and finds the targets behind them.
    void refine(const matrix<gr_complex>& ratio, std::vector<peak>& peaks);

    //! Takes those targets out of \p ratio.
    void subtract(matrix<gr_complex>& ratio) { subtract(ratio, d_replaced); }

    detector& own_detector() { return d_detector; }
    target_fit& own_fit() { return d_fit; }

private:
    int symbols() const { return static_cast<int>(d_fit.symbol_weights().size()); }
    bool is_suspect(const std::vector<peak>& peaks, int target, int count);
    void
    split(const matrix<gr_complex>& ratio, const std::vector<peak>& peaks, int first, int count);
    void subtract(matrix<gr_complex>& ratio, const std::bitset<max_refined>& spared);
    void map_what_is_left(const matrix<gr_complex>& ratio, bool is_mapped);
    void shape(const close_targets::path& each);
    peak as_peak(const close_targets::path& each, double floor) const;

    range_velocity_map& d_map;
    detector d_detector;
    target_fit d_fit;
    bool d_splits;
    std::vector<peak> d_peaks;
    std::vector<peak> d_targets;
    std::bitset<max_refined> d_tried;    //!< peaks that have been in a cluster
    std::bitset<max_refined> d_replaced; //!< and for which d_paths now stand
    std::vector<close_targets::path> d_paths;
    matrix<gr_complex> d_slow; //!< of one of those, and its slope
    matrix<gr_complex> d_fast;
    matrix<gr_complex> d_left{ 0, 0 };
    matrix<float> d_left_power{ 0, 0 };
};

} // namespace gr::aps_isac::phy
