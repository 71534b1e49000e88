// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::aps_isac::phy {

//! A straight line through points that fade with age, by least squares.
class line_fit
{
public:
    //! The points so far keep this share of their weight.
    void add(double x, double y, double memory)
    {
        d_weight = memory * d_weight + 1;
        const double from_x = x - d_x;
        const double from_y = y - d_y;
        d_x += from_x / d_weight;
        d_y += from_y / d_weight;
        d_xx = memory * d_xx + from_x * (x - d_x);
        d_xy = memory * d_xy + from_x * (y - d_y);
        d_yy = memory * d_yy + from_y * (y - d_y);
    }

    double points() const { return d_weight; }
    double slope() const { return d_xx > 0 ? d_xy / d_xx : 0; }
    double at(double x) const { return d_y + slope() * (x - d_x); }

    //! The points' deviation from it.
    double scatter() const
    {
        return d_weight > 2 ? std::sqrt(std::max(d_yy - slope() * d_xy, 0.0) / (d_weight - 2))
                            : HUGE_VAL;
    }

    //! The slope's, if the points deviate by \p least or more.
    double slope_error(double least) const { return std::max(scatter(), least) / std::sqrt(d_xx); }

private:
    double d_weight = 0;
    double d_x = 0;
    double d_y = 0;
    double d_xx = 0;
    double d_xy = 0;
    double d_yy = 0;
};

} // namespace gr::aps_isac::phy
