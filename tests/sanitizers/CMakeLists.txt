# SPDX-License-Identifier: GPL-3.0-or-later
# The programs that .ci/sanitize builds and runs. Each takes the names of cases, to run only those.

add_compile_options(-O0) # optimising them would take longer than it saves

add_library(stress STATIC cells.cc checks.cc flow.cc)
target_include_directories(stress PUBLIC ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(stress PUBLIC gnuradio-aps_isac)
link_libraries(stress)

add_executable(stress_kernels kernels.cc)
add_executable(stress_shapes shapes.cc)
add_executable(stress_blocks arguments.cc threads.cc)
if(TARGET virtual_usrp)
    add_executable(stress_usrp usrp.cc)
    target_link_libraries(stress_usrp virtual_usrp)
endif()
