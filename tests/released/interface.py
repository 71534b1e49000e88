# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists what programs may rely on, one fact a line. A release stores its own list:

./run exec python3 tests/released/interface.py > tests/released/COMMIT/interface.txt
"""

import inspect
from pathlib import Path

import yaml
from gnuradio import aps_isac
from gnuradio.aps_isac import cli, displays
from gnuradio.aps_isac.scenario.keys import NAMES

BLOCKS = Path(__file__).parents[2] / "grc"


def arguments(name, function):
    """A new argument that must be given would break old calls, so those share one line."""
    parameters = list(inspect.signature(function).parameters.values())
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{name} needs ({', '.join(required)})"
    for position, each in enumerate(parameters):
        place = f" at {position}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"{name} takes {each.name}{default}{place}"


def members(name, kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith(aps_isac.__name__)]
    names = {key for each in ours for key in (*vars(each), *inspect.get_annotations(each))}
    for key in sorted(key for key in names if not key.startswith("_")):
        yield f"{name}.{key}"
        if inspect.isfunction(member := getattr(kind, key, None)) or inspect.ismethod(member):
            yield from arguments(f"{name}.{key}", member)


def python_names():
    for module in (aps_isac, displays):
        for key in module.__all__:
            name, value = f"{module.__name__.removeprefix('gnuradio.')}.{key}", getattr(module, key)
            yield name
            if callable(value):
                yield from arguments(name, value)
            if inspect.isclass(value):
                yield from members(name, value)


def flags():
    (commands,) = cli._parser(list(cli._COMMANDS))._subparsers._group_actions
    for command, parser in commands.choices.items():
        required = [
            (each.option_strings or [each.dest])[0] for each in parser._actions if each.required
        ]
        yield f"aps-isac {command} needs ({', '.join(required)})"
        for action in parser._actions:
            for name in action.option_strings or [action.dest]:
                yield f"aps-isac {command} {name} = {action.default!r}"
                yield from (f"aps-isac {command} {name} {each}" for each in action.choices or ())


def block_ids():
    for path in sorted(BLOCKS.rglob("*.block.yml")):
        block = yaml.safe_load(path.read_text("utf-8"))
        yield f"grc {block['id']}"
        for each in block.get("parameters", ()):
            name = f"grc {block['id']} {each['id']}"
            yield f"{name} = {each.get('default')!r}"
            yield from (f"{name} {option}" for option in each.get("options", ()))
        for side in ("inputs", "outputs"):
            for place, port in enumerate(block.get(side, ())):
                yield f"grc {block['id']} {side} {port.get('id', place)}"


def facts():
    keys = (f"scenario {table}.{key}".replace(" .", " ") for table in NAMES for key in NAMES[table])
    return [*python_names(), *flags(), *block_ids(), *keys]


if __name__ == "__main__":
    print("\n".join(facts()))
