# SPDX-License-Identifier: GPL-3.0-or-later
"""What is measured with a cable from a radio's transmitter to its receiver."""
