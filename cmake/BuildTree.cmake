# SPDX-License-Identifier: GPL-3.0-or-later
# Makes the build tree usable without installing: python/ is importable, and bin/ has the command.

set(staged ${PROJECT_BINARY_DIR}/python/gnuradio/aps_isac)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})
if(TARGET virtual_usrp)
    set_target_properties(virtual_usrp PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged}/uhd_modules)
endif()
file(MAKE_DIRECTORY ${staged})
file(GLOB earlier ${staged}/*)
foreach(entry IN LISTS earlier)
    if(IS_SYMLINK ${entry}) # its source may have gone
        file(REMOVE ${entry})
    endif()
endforeach()
set(source ${PROJECT_SOURCE_DIR}/python/aps_isac)
file(GLOB entries RELATIVE ${source} ${source}/*)
list(REMOVE_ITEM entries bindings __pycache__)
foreach(entry IN LISTS entries)
    file(CREATE_LINK ${source}/${entry} ${staged}/${entry} SYMBOLIC)
endforeach()
file(CREATE_LINK ${source}_launcher.py ${PROJECT_BINARY_DIR}/python/aps_isac_launcher.py SYMBOLIC)

set(MODULES_FROM_BIN ../python)
configure_file(apps/aps-isac.in bin/aps-isac @ONLY)

# One test for each file of tests, named by its path.
enable_testing()
file(GLOB_RECURSE suites RELATIVE ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/tests/test_*.py)
foreach(suite IN LISTS suites)
    add_test(NAME ${suite}
        COMMAND ${PYTHON_EXECUTABLE} -m pytest ${PROJECT_SOURCE_DIR}/tests/${suite})
    set_tests_properties(${suite} PROPERTIES ENVIRONMENT
        "PYTHONPATH=${PROJECT_BINARY_DIR}/python:$ENV{PYTHONPATH}")
endforeach()
