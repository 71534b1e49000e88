# SPDX-License-Identifier: GPL-3.0-or-later
from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

from displays.screen import screen

__all__ = ["screen"]


@pytest.fixture(scope="session")
def platform():
    library = Platform(name="test", prefs=gr.prefs(), version=gr.version())
    library.build_library([*library.config.block_paths, str(Path(__file__).parents[2] / "grc")])
    return library
