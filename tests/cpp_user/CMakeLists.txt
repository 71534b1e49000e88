# SPDX-License-Identifier: GPL-3.0-or-later
# A program that knows the library only as it is installed.
cmake_minimum_required(VERSION 3.18)
project(cpp_user LANGUAGES C CXX)

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks)
find_package(gnuradio-aps_isac REQUIRED)

add_executable(loopback loopback.cc)
target_link_libraries(loopback PRIVATE gnuradio::gnuradio-aps_isac gnuradio::gnuradio-blocks)
