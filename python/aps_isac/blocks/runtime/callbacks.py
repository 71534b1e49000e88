# SPDX-License-Identifier: GPL-3.0-or-later
"""What a flowgraph from GRC calls when a slider moves. The block definitions know it as `_grc`."""

import ast
from collections.abc import Callable
from typing import Any

from gnuradio import gr


def attempt(change: Callable[[], object], is_used: bool = True) -> None:
    """A refused value is only logged, because PyQt ends the program if a slider's slot raises."""
    try:
        if not is_used:
            raise ValueError("a UE Radar follows its sliders only if its Settings are 'These'")
        change()
    except ValueError as error:
        gr.logger("aps_isac").warn(f"{error}; the earlier value holds")


def fixed(block: Any, parameter: str, value: Callable[[], object]) -> None:
    """Says once that a parameter cannot follow. From `value` GRC learns which sliders it names."""
    said = vars(block).setdefault("_said_fixed", set())
    if parameter not in said:
        said.add(parameter)
        name = block.name() if hasattr(block, "to_basic_block") else type(block).__name__
        gr.logger(name).warn(
            f"'{parameter}' cannot change while the flowgraph runs, so it stays as it was at the "
            "start; set it, and run again"
        )


class _Exposer(ast.NodeTransformer):
    def visit_keyword(self, node: ast.keyword) -> ast.keyword:
        value = self.visit(node.value)
        return ast.keyword(None, ast.Dict([ast.Constant(node.arg)], [value]) if node.arg else value)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id != "aps_isac":
            node.value.id += " "
        return self.generic_visit(node)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        fields = [each.value for each in node.values if isinstance(each, ast.FormattedValue)]
        names = {each.id for one in fields for each in ast.walk(one) if isinstance(each, ast.Name)}
        given = ", ".join(f"{name!r}: {name}" for name in sorted(names))
        return ast.Name(f"eval({ast.unparse(node)!r}, {{{given}}})")


def code(expression: object) -> str:
    """A parameter's expression, as a callback needs it.

    GRC puts "self." before each word that names a variable. It wrongly does so to a keyword, as
    in f(taps=taps), and misses a variable before a dot or within an f-string.
    """
    try:
        return ast.unparse(_Exposer().visit(ast.parse(str(expression).strip(), mode="eval")))
    except SyntaxError:
        return str(expression)
