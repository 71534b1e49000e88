// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/pybind11.h>

//! What the Python side uses of the library's insides.
void bind_parts(pybind11::module& m);
