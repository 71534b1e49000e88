# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts `aps-isac`. It stands outside the package so that it runs when that cannot be imported."""

import contextlib
import importlib
import importlib.util
import io
import sys

_PACKAGE = "gnuradio.aps_isac"


def main() -> int:
    if sys.argv[1:2] == ["doctor"] and (spec := importlib.util.find_spec(_PACKAGE)):
        # The package's modules can now be imported, without its __init__ and so without GNU Radio.
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
    try:
        # NumPy prints tracebacks of its own when a library was built for another release.
        with contextlib.redirect_stderr(io.StringIO()) as printed:
            cli = importlib.import_module(f"{_PACKAGE}.cli")
    except ImportError as error:
        print(f"aps-isac: {error}", file=sys.stderr)
        return 1
    print(printed.getvalue(), end="", file=sys.stderr)
    return int(cli.main())
