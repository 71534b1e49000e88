# SPDX-License-Identifier: GPL-3.0-or-later
"""Who gets which window, which subcarriers and which rate, and what each sends in them."""
