# SPDX-License-Identifier: GPL-3.0-or-later
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10 COMPONENTS fft blocks filter analog digital)
find_dependency(FFTW3f)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-aps_isacTargets.cmake")
