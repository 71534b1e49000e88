# SPDX-License-Identifier: GPL-3.0-or-later
"""Running on USRPs: devices, frame timing, synchronisation, the control link and calibration."""
