// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "path_fit.h"

#include <array>
#include <cstdint>
#include <optional>

namespace gr::aps_isac::phy {

//! As `Heard` in canceller.py.
struct neighbour_path {
    int cover;
    double doppler;
    double delay;
    double snr;
};

//! Finds other UEs' pilots in G[symbol][tone], reports them, and subtracts them. See canceller.py.
class neighbour_canceller
{
public:
    //! \p own_tones must outlive it.
    neighbour_canceller(const waveform& w,
                        echo_matrix& own_tones,
                        int cover,
                        const std::vector<int>& others);
    neighbour_canceller(const neighbour_canceller&) = delete;
    neighbour_canceller& operator=(const neighbour_canceller&) = delete;

    //! Where symbols are not \p kept, G is 0 and has no mean.
    void cancel(matrix<gr_complex>& ratio, double mean_power, const mask& kept);

    //! Each [symbol]: the neighbours' free paths in the last frame.
    const std::vector<const gr_complex*>& taken_out() const { return d_taken_out; }
    //! Their paths in it, strongest first.
    const std::vector<neighbour_path>& heard() const { return d_heard; }

private:
    using path = neighbours::path;
    using paths = neighbours::paths;

    bool has_neighbours() const;
    bool resume();
    template <typename Row>
    paths search(Row left, double least);
    std::optional<path> search_column(int column);
    std::array<double, 2> cells_apart(const path& a, const path& b) const;
    bool is_within(double cells, const path& a, const path& b) const;
    bool add(const paths& found);
    bool prune();
    void report();
    void report(const paths& group);
    void find_strongest(path& each, const gr_complex* response);

    int d_symbols;
    int d_size;
    int d_most_free;
    double d_chance;
    std::vector<int> d_covers;
    matrix<gr_complex> d_codes; //!< [source][symbol]
    neighbours::path_fit d_fit;
    paths d_paths;
    std::int64_t d_frames = 0;
    double d_floor = 0;
    std::vector<const gr_complex*> d_taken_out;
    std::vector<neighbour_path> d_heard;
    aligned<float> d_taper;
    aligned<float> d_levels;       //!< [delay]
    matrix<gr_complex> d_profiles; //!< [symbol][delay]
    matrix<gr_complex> d_rows;     //!< the mean symbol, and one without it
    aligned<gr_complex> d_padded;
    aligned<gr_complex> d_slow;
    aligned<gr_complex> d_uncovered; //!< [symbol], padded
    aligned<gr_complex> d_spectrum;
    aligned<float> d_scores;
    row_fft d_to_delay;
    row_fft d_to_doppler;
    std::optional<row_fft> d_to_fine_delay;
};

} // namespace gr::aps_isac::phy
