# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies that go beyond the paper."""
