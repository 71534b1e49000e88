# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
if(NOT EXISTS install_manifest.txt)
    message(FATAL_ERROR "Nothing was installed from this build tree.")
endif()
file(STRINGS install_manifest.txt installed ENCODING UTF-8)
foreach(path IN LISTS installed)
    message(STATUS "Removing $ENV{DESTDIR}${path}")
    file(REMOVE "$ENV{DESTDIR}${path}")
endforeach()

# Left behind with Python's caches in it, the folder would still import, as an empty package.
if("${MODULE_DIR}/__init__.py" IN_LIST installed)
    file(REMOVE_RECURSE "$ENV{DESTDIR}${MODULE_DIR}")
endif()
