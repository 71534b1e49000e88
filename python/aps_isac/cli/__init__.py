# SPDX-License-Identifier: GPL-3.0-or-later
"""The `aps-isac` command. Each subcommand is a module with `configure` and `run`.

`doctor` comes through here in a broken installation too, so only the standard library is imported.
"""

import argparse
import importlib
import io
import os
import sys
import unicodedata
from collections.abc import Sequence

from .._version import __version__
from ..common import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_COMMANDS = {
    "demo": "simulate a built-in cell into a new folder under ./results",
    "init": "write a commented scenario to start from",
    "plan": "show a scenario's windows, limits and link budget, with no signal processing",
    "simulate": "run a scenario's UEs, channels, base station and radars in one flowgraph",
    "sweep": "simulate a scenario over lists or ranges of its keys, and draw the curves",
    "generate": "write one UE's transmit samples as a SigMF recording",
    "process": "run the base station, or one UE's radar, on a recording",
    "fuse": "join the results of several UEs' radars into one map",
    "study": "reproduce one of the paper's results or all of them, or run a further study",
    "report": "draw report.html again from a folder of results",
    "radio": "run the base station, a UE or the whole cell on USRPs, real or virtual",
    "check": "test a radio on a cable and this computer with it, and say what to mend",
    "calibrate": "measure and store a radio's loop delay",
    "doctor": "check the installation, and say how to mend it",
}


def _parser(chosen: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="aps-isac",
        description="Uplink sensing and communication with adaptive phase-shifted pilots.",
        epilog="Start with: aps-isac demo",
    )
    parser.add_argument("--version", action="version", version=f"aps-isac {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in _COMMANDS.items():
        # Without abbreviations, a new option cannot break a script that used a short form.
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in chosen:  # the others are not imported, so that the light commands start fast
            module = importlib.import_module(f".{name}", __name__)
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _as_typed(value: object) -> object:
    """Text that the locale could not decode is taken for UTF-8. Paths keep their bytes."""
    if isinstance(value, list):
        return [_as_typed(each) for each in value]
    if isinstance(value, str) and any("\udc80" <= letter <= "\udcff" for letter in value):
        return os.fsencode(value).decode(errors="surrogateescape")
    return value


def _run(argv: Sequence[str]) -> int:
    parsed = _parser(argv[:1]).parse_args(argv or ["--help"])
    arguments = argparse.Namespace(**{key: _as_typed(each) for key, each in vars(parsed).items()})
    for key in {"ue", "node"} & vars(arguments).keys():  # as the scenario's names are
        if name := getattr(arguments, key):
            setattr(arguments, key, unicodedata.normalize("NFC", name))
    if argv[0] == "doctor":
        return 0 if arguments.run(arguments) else FAILED
    from threadpoolctl import threadpool_limits

    from ..view.live.screen import open_screen

    # The matrices are small, and idle BLAS threads spin on the cores that the blocks need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with threadpool_limits(1):
        if getattr(arguments, "live", False):  # before anything is written or opened
            open_screen()
        return 0 if arguments.run(arguments) else FAILED if argv[0] == "check" else INTERRUPTED


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(argv)
        sys.stdout.flush()
    except InputError as error:
        print(f"aps-isac: {error}", file=sys.stderr)
        return BAD_INPUT
    except ImportError as error:
        from ..installation.faults import explained

        print(f"aps-isac: {explained(error)}", file=sys.stderr)
        return FAILED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (OSError, MemoryError) as error:
        print(f"aps-isac: {str(error) or 'out of memory'}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    return status
