# SPDX-License-Identifier: GPL-3.0-or-later
# One list of what is installed, for `cmake --install` and for a wheel.

if(SKBUILD)
    set(site_dir .)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
    set(site_dir ${GR_PYTHON_DIR})
    set(data_dir ${CMAKE_INSTALL_DATADIR})
endif()
set(module_dir ${site_dir}/gnuradio/aps_isac)

install(FILES python/aps_isac_launcher.py DESTINATION ${site_dir})
install(TARGETS _native LIBRARY DESTINATION ${module_dir})
if(TARGET virtual_usrp) # alone in its folder, since UHD loads every file in UHD_MODULE_PATH
    install(TARGETS virtual_usrp LIBRARY DESTINATION ${module_dir}/uhd_modules)
endif()
install(DIRECTORY python/aps_isac/ DESTINATION ${module_dir}
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
install(DIRECTORY apps/ DESTINATION ${data_dir}/gnuradio/examples/aps_isac
    FILES_MATCHING PATTERN *.grc PATTERN *.toml PATTERN *.ipynb PATTERN __pycache__ EXCLUDE)
if(SKBUILD)
    return()
endif()

# The command finds its module by a relative path, so a private prefix needs no PYTHONPATH.
get_filename_component(python_dir ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH MODULES_FROM_BIN ${CMAKE_INSTALL_FULL_BINDIR} ${python_dir})
configure_file(apps/aps-isac.in install/aps-isac @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/install/aps-isac TYPE BIN)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-aps_isac)
install(DIRECTORY include/ TYPE INCLUDE)
install(TARGETS gnuradio-aps_isac EXPORT gnuradio-aps_isacTargets)
install(EXPORT gnuradio-aps_isacTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES cmake/gnuradio-aps_isacConfig.cmake DESTINATION ${config_dir})

if(NOT TARGET uninstall)
    add_custom_target(uninstall
        COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake VERBATIM)
endif()
