# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the installation. They need only the standard library, so they work in a broken one."""
