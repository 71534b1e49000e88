# SPDX-License-Identifier: GPL-3.0-or-later
"""The live pictures, in Qt. The display blocks and `--live` share them."""
