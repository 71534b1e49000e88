# SPDX-License-Identifier: GPL-3.0-or-later
"""The scenario's side of the virtual USRP. The device itself is in lib/virtual_usrp/."""
