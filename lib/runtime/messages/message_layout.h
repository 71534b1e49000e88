// SPDX-License-Identifier: GPL-3.0-or-later
// How the receivers build their PMT dictionaries.
#pragma once

#include <pmt/pmt.h>

#include <algorithm>

namespace gr::aps_isac {

//! The keys of one kind of dictionary, in the order in which it prints.
class message_layout
{
public:
    message_layout(std::initializer_list<const char*> keys)
    {
        for (const char* key : keys) {
            d_keys.push_back(pmt::intern(key));
        }
    }

    const pmt::pmt_t& key(std::size_t place) const { return d_keys[place]; }

    //! These values, before the entries of \p message.
    pmt::pmt_t with(std::initializer_list<pmt::pmt_t> values, pmt::pmt_t message) const
    {
        for (std::size_t i = d_keys.size(); i-- > 0;) {
            message = pmt::dcons(pmt::cons(d_keys[i], values.begin()[i]), message);
        }
        return message;
    }

private:
    std::vector<pmt::pmt_t> d_keys;
};

inline pmt::pmt_t numbers(const std::vector<double>& values)
{
    return pmt::init_f64vector(values.size(), values);
}

//! A vector with one number for each of these.
template <typename Each, typename Number>
pmt::pmt_t column(const std::vector<Each>& all, Number of)
{
    std::vector<double> values(all.size());
    std::transform(all.begin(), all.end(), values.begin(), [&](const Each& each) {
        return static_cast<double>(of(each));
    });
    return numbers(values);
}

} // namespace gr::aps_isac
