// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

namespace stress {

//! Notes a failure, from any thread, and goes on.
void expect(bool holds, const std::string& what);

//! Enters a case, which the program runs unless its arguments name only others.
struct test_case {
    test_case(const char* name, void (*body)()) noexcept;
};

} // namespace stress
