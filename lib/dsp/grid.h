// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <volk/volk_alloc.hh>

#include <algorithm>
#include <cstddef>

namespace gr::aps_isac::dsp {

//! A row-major matrix in memory that VOLK likes.
template <typename T>
class grid
{
public:
    grid(int rows, int columns)
        : d_rows(rows), d_columns(columns), d_cells(static_cast<std::size_t>(rows) * columns)
    {
    }

    int rows() const { return d_rows; }
    int columns() const { return d_columns; }
    T* operator[](int row) { return d_cells.data() + offset(row); }
    const T* operator[](int row) const { return d_cells.data() + offset(row); }
    void clear() { std::fill(d_cells.begin(), d_cells.end(), T{}); }
    volk::vector<T>& cells() { return d_cells; }
    const volk::vector<T>& cells() const { return d_cells; }

private:
    std::size_t offset(int row) const { return static_cast<std::size_t>(row) * d_columns; }

    int d_rows;
    int d_columns;
    volk::vector<T> d_cells;
};

} // namespace gr::aps_isac::dsp
