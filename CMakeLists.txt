# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

file(STRINGS python/aps_isac/_version.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-aps-isac VERSION ${version} LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
option(APS_ISAC_WERROR "Treat compiler warnings as errors" OFF)
option(APS_ISAC_UNITY "Compile the files of a folder together, in half the time" ON)

include(GNUInstallDirs)
# GNU Radio names the Python that it was built for, which need not be the first on the PATH.
find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft blocks filter analog digital)
find_package(FFTW3f REQUIRED)
find_library(FFTW3_LIBRARY fftw3 REQUIRED) # double precision
find_package(Eigen3 CONFIG REQUIRED)
find_package(pybind11 CONFIG REQUIRED)

add_compile_options(-Wall -Wextra $<$<BOOL:${APS_ISAC_WERROR}>:-Werror>)

# Static, so that the Python module needs neither ldconfig nor a run path wherever it is put.
add_library(gnuradio-aps_isac STATIC
    lib/blocks/cir_separator_impl.cc
    lib/blocks/csi_estimator_impl.cc
    lib/blocks/phase_shift_mapper_impl.cc
    lib/blocks/pilot_inserter_impl.cc
    lib/blocks/radar_processor_impl.cc
    lib/blocks/ue_transmitter_impl.cc
    lib/math/fft.cc
    lib/math/matrix_products.cc
    lib/math/order_statistics.cc
    lib/math/simd.cc
    lib/math/toeplitz_inverse.cc
    lib/math/vector_arithmetic.cc
    lib/phy/antennas/antenna_check.cc
    lib/phy/antennas/direction_finder.cc
    lib/phy/antennas/noise_whitener.cc
    lib/phy/data/demodulator.cc
    lib/phy/data/equaliser.cc
    lib/phy/data/ldpc_code.cc
    lib/phy/data/ldpc_decoder.cc
    lib/phy/data/mmse.cc
    lib/phy/data/packet_codec.cc
    lib/phy/frontend/carriers.cc
    lib/phy/frontend/cleaner.cc
    lib/phy/frontend/distortion.cc
    lib/phy/frontend/packets.cc
    lib/phy/frontend/phase_noise.cc
    lib/phy/frontend/signal_model.cc
    lib/phy/frontend/transmitter_terms.cc
    lib/phy/radar/array/antenna_echoes.cc
    lib/phy/radar/array/array_echoes.cc
    lib/phy/radar/close_targets.cc
    lib/phy/radar/data/data_echoes.cc
    lib/phy/radar/data/echo_leaks.cc
    lib/phy/radar/data/masked_fit.cc
    lib/phy/radar/data/sparse_echoes.cc
    lib/phy/radar/detector.cc
    lib/phy/radar/echoes/clutter.cc
    lib/phy/radar/echoes/echo_matrix.cc
    lib/phy/radar/echoes/keystone.cc
    lib/phy/radar/echoes/range_velocity_map.cc
    lib/phy/radar/gaps.cc
    lib/phy/radar/neighbours/canceller.cc
    lib/phy/radar/neighbours/doppler_spread.cc
    lib/phy/radar/neighbours/newton_step.cc
    lib/phy/radar/neighbours/path_fit.cc
    lib/phy/radar/radar_chain.cc
    lib/phy/radar/target_fit.cc
    lib/phy/radar/target_search.cc
    lib/phy/radar/tracker.cc
    lib/phy/sync/clock_follower.cc
    lib/phy/sync/delay_pattern.cc
    lib/phy/sync/frame_aligner.cc
    lib/phy/sync/frame_placer.cc
    lib/phy/sync/frame_restorer.cc
    lib/phy/sync/slip_finder.cc
    lib/phy/uplink/array/array_estimator.cc
    lib/phy/uplink/array/first_path.cc
    lib/phy/uplink/channel_follower.cc
    lib/phy/uplink/window_cutter.cc
    lib/phy/uplink/estimator.cc
    lib/phy/uplink/frame_moments.cc
    lib/phy/uplink/frame_preparer.cc
    lib/phy/uplink/joint/cover_despreader.cc
    lib/phy/uplink/joint/delay_dictionary.cc
    lib/phy/uplink/joint/delay_profile_tracker.cc
    lib/phy/uplink/joint/lmmse_filter.cc
    lib/phy/uplink/joint/sparse_bayesian_learning.cc
    lib/phy/uplink/rotation.cc
    lib/phy/uplink/separator.cc
    lib/phy/uplink/ue_status.cc
    lib/phy/waveform/numerology.cc
    lib/phy/waveform/own_pilot.cc
    lib/phy/waveform/pilots.cc
    lib/runtime/assignment_schedule.cc
    lib/runtime/frame_counter.cc
    lib/runtime/link/byte_stream.cc
    lib/runtime/link/data_receiver.cc
    lib/runtime/link/sent_inbox.cc
    lib/runtime/source_base.cc
    lib/runtime/result_store.cc
    lib/runtime/messages/message_publisher.cc
    lib/runtime/messages/messages.cc
    lib/runtime/quality_warnings.cc
    lib/runtime/symbol_receiver.cc)
# Both languages read one table.
set(graphs python/aps_isac/phy/data/base_graphs.txt)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${graphs})
file(READ ${graphs} base_graphs)
file(CONFIGURE OUTPUT generated/base_graphs.inc CONTENT "R\"table(@base_graphs@)table\"" @ONLY)
# GCC 14 takes the members of a virtual base for unset, though the final class has built it.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 14)
    set_property(SOURCE lib/runtime/source_base.cc lib/runtime/symbol_receiver.cc
        PROPERTY COMPILE_OPTIONS -Wno-uninitialized)
endif()
# Most of a file's time goes into its headers. The private names within a group must differ.
get_target_property(sources gnuradio-aps_isac SOURCES)
foreach(source IN LISTS sources)
    string(REGEX REPLACE "^lib/(phy/)?([a-z]+)/.*" "\\2" folder ${source})
    string(REPLACE blocks runtime folder ${folder})
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
set_target_properties(gnuradio-aps_isac PROPERTIES UNITY_BUILD ${APS_ISAC_UNITY}
    UNITY_BUILD_MODE GROUP)
set_target_properties(gnuradio-aps_isac PROPERTIES POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden)
target_include_directories(gnuradio-aps_isac PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE lib ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(gnuradio-aps_isac PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-fft
    gnuradio::gnuradio-digital PRIVATE Volk::volk fftw3f::fftw3f ${FFTW3_LIBRARY}
    $<BUILD_INTERFACE:Eigen3::Eigen>)
# The last makes complex products plain arithmetic, without a call to mend infinities.
include(CheckCXXCompilerFlag)
foreach(flag -ffp-contract=fast -fcx-limited-range)
    string(MAKE_C_IDENTIFIER HAS${flag} known)
    check_cxx_compiler_flag(${flag} ${known})
    target_compile_options(gnuradio-aps_isac PRIVATE $<$<BOOL:${${known}}>:${flag}>)
endforeach()
# No vector is passed between functions that are built for different instructions.
target_compile_options(gnuradio-aps_isac PRIVATE -Wno-psabi)

pybind11_add_module(_native NO_EXTRAS python/aps_isac/bindings/module.cc)
target_include_directories(_native PRIVATE lib)
# They only pass arguments on, and optimising them in full would double their time to build.
target_compile_options(_native PRIVATE -O1)
target_link_libraries(_native PRIVATE gnuradio-aps_isac)
# conda-forge's GNU Radio leaves the compiler out of the name under which modules share classes.
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake unnamed_compiler REGEX "PYBIND11_COMPILER_TYPE=\"\"")
if(unnamed_compiler)
    target_compile_definitions(_native PRIVATE PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
endif()

find_package(UHD CONFIG QUIET)
if(UHD_FOUND AND CMAKE_SYSTEM_NAME STREQUAL Linux)
    add_library(virtual_usrp SHARED
        lib/virtual_usrp/air/medium.cc
        lib/virtual_usrp/air/sent_samples.cc
        lib/virtual_usrp/air/shared_memory.cc
        lib/virtual_usrp/models.cc
        lib/virtual_usrp/radio.cc
        lib/virtual_usrp/rx_streamer.cc
        lib/virtual_usrp/scenario_interface.cc
        lib/virtual_usrp/tx_streamer.cc
        lib/virtual_usrp/uhd_device.cc)
    set_target_properties(virtual_usrp PROPERTIES UNITY_BUILD ${APS_ISAC_UNITY}
        UNITY_BUILD_BATCH_SIZE 0)
    target_include_directories(virtual_usrp PUBLIC lib)
    target_include_directories(virtual_usrp SYSTEM PUBLIC ${UHD_INCLUDE_DIRS})
    target_link_libraries(virtual_usrp PUBLIC ${UHD_LIBRARIES} PRIVATE rt)
else()
    message(STATUS "The virtual USRP is left out, since it needs Linux and UHD's headers")
endif()

include(cmake/Install.cmake)
if(NOT SKBUILD)
    include(cmake/BuildTree.cmake)
    add_subdirectory(tests/sanitizers EXCLUDE_FROM_ALL)
    add_executable(volk_benchmark EXCLUDE_FROM_ALL benchmarks/volk.cc)
    target_include_directories(volk_benchmark PRIVATE lib)
    target_link_libraries(volk_benchmark gnuradio-aps_isac)
    add_executable(mmse_benchmark EXCLUDE_FROM_ALL benchmarks/mmse.cc)
    target_include_directories(mmse_benchmark PRIVATE lib)
    target_link_libraries(mmse_benchmark gnuradio-aps_isac Eigen3::Eigen)
    target_compile_options(mmse_benchmark PRIVATE -mavx2 -mfma -fcx-limited-range) # Eigen's best
endif()
