// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <vector>

namespace gr::aps_isac::math {

constexpr std::size_t cache_line_bytes = 64;

template <typename T>
struct line_allocator {
    using value_type = T;
    line_allocator() = default;
    template <typename Other>
    explicit line_allocator(const line_allocator<Other>& /*other*/)
    {
    }
    T* allocate(std::size_t count)
    {
        return static_cast<T*>(operator new(count * sizeof(T), std::align_val_t(cache_line_bytes)));
    }
    void deallocate(T* values, std::size_t /*count*/)
    {
        operator delete(values, std::align_val_t(cache_line_bytes));
    }
    bool operator==(const line_allocator& /*other*/) const { return true; }
    bool operator!=(const line_allocator& /*other*/) const { return false; }
};

//! Values that start on a cache line.
template <typename T>
using aligned = std::vector<T, line_allocator<T>>;

//! Rows of values that lie \p pitch apart in someone else's memory.
template <typename T>
struct rows_at {
    T* first;
    std::ptrdiff_t pitch = 0;

    T* operator[](std::ptrdiff_t row) const { return first + row * pitch; }
    operator rows_at<const T>() const { return { first, pitch }; }
};

//! Asks for values that another core wrote, since a transform's strides do not fetch them ahead.
template <typename T>
void prefetch(const T* values, int count)
{
    constexpr int most_bytes = 8192;
    const int end = std::min(count, most_bytes / static_cast<int>(sizeof(T)));
    for (int i = 0; i < end; i += cache_line_bytes / sizeof(T)) {
        __builtin_prefetch(values + i);
    }
}

/*!
 * \brief A matrix whose rows start on cache lines, with zeros between them.
 *
 * They lie an odd number of lines apart, or a column's values would compete for one set of the
 * cache, which makes its transform three times slower.
 */
template <typename T>
class matrix
{
public:
    matrix(int rows, int columns)
        : d_rows(rows),
          d_columns(columns),
          d_pitch((((columns + per_line - 1) / per_line) | 1) * per_line),
          d_cells(static_cast<std::size_t>(rows) * d_pitch)
    {
    }

    int rows() const { return d_rows; }
    int columns() const { return d_columns; }
    int pitch() const { return d_pitch; }
    int cells() const { return d_rows * d_pitch; } //!< with the zeros, for a loop over all of it
    T* operator[](int row) { return from(0)[row]; }
    const T* operator[](int row) const { return from(0)[row]; }
    rows_at<T> from(int row) { return { d_cells.data() + offset(row), d_pitch }; }
    rows_at<const T> from(int row) const { return { d_cells.data() + offset(row), d_pitch }; }
    operator rows_at<T>() { return from(0); }
    operator rows_at<const T>() const { return from(0); }
    void clear() { std::fill(d_cells.begin(), d_cells.end(), T{}); }

    //! It becomes at least so large. If it has to grow, its values are lost.
    void make_room(int rows, int columns)
    {
        if (d_rows < rows || d_columns < columns) {
            *this = { std::max(rows, d_rows), std::max(columns, d_columns) };
        }
    }

    //! Writes \p count rows from the \p first on, with nothing between them.
    void copy_rows(T* out, int first, int count) const
    {
        for (int row = first; row < first + count; ++row) {
            out = std::copy_n((*this)[row], d_columns, out);
        }
    }

private:
    static constexpr int per_line = cache_line_bytes / sizeof(T);
    std::ptrdiff_t offset(int row) const { return std::ptrdiff_t{ row } * d_pitch; }

    int d_rows;
    int d_columns;
    int d_pitch;
    aligned<T> d_cells;
};

} // namespace gr::aps_isac::math

// The physical layer is written in these terms.
namespace gr::aps_isac::phy {
using namespace math;
} // namespace gr::aps_isac::phy
