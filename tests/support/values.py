# SPDX-License-Identifier: GPL-3.0-or-later
"""Anything that a file or a message could hold."""

from hypothesis import strategies as st

VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | st.dates(),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)
