# SPDX-License-Identifier: GPL-3.0-or-later
"""One self-contained HTML page. Every piece of text is escaped on its way in."""

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape

from matplotlib.figure import Figure

from .tables import Table

CREDIT = (
    "The scheme is from A. S. Sümer, E. Memişoğlu and H. Arslan, “Adaptive Phase-Shifted Pilot "
    "Design for Uplink Multiple Access in ISAC Systems”, arXiv 2508.02334."
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2rem; } h3 { margin-bottom: .3rem; }
img { max-width: 100%; } figure { margin: 1rem 0; } figcaption { color: #555; }
.scroll { max-height: 32rem; overflow: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }
th { position: sticky; top: 0; background: #f3f3f3; }
th:first-child, td:first-child { text-align: left; }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .3rem .7rem; }
pre { background: #f6f6f6; padding: .7rem; max-height: 32rem; overflow: auto; }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def listing(self, label: str, text: str) -> None:
        self._parts.append(
            f"<details><summary>{escape(label)}</summary><pre>{escape(text)}</pre></details>"
        )

    def table(self, table: Table) -> None:
        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        rows = "\n".join([row("th", table.header), *(row("td", each) for each in table.rows)])
        self._parts.append(
            f'<h3>{escape(table.title)}</h3><div class="scroll"><table>{rows}</table></div>'
        )

    def picture(self, figure: Figure, caption: str) -> None:
        data = io.BytesIO()
        with warnings.catch_warnings():
            # A name in a script that the font lacks still stands in the tables and captions.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure.savefig(data, format="png", dpi=110, metadata={"Software": None})
        self.png(data.getvalue(), caption)

    def png(self, data: bytes, caption: str) -> None:
        source = "data:image/png;base64," + base64.b64encode(data).decode()
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def html(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body>\n"
            + "\n".join(self._parts)
            + "\n</body></html>\n"
        )
