# SPDX-License-Identifier: GPL-3.0-or-later
"""One self-contained HTML page. Every piece of text is escaped on its way in."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from .charts import svg
from .tables import Table

CREDIT = (
    "The scheme is from A. S. Sümer, E. Memişoğlu and H. Arslan, “Adaptive Phase-Shifted Pilot "
    "Design for Uplink Multiple Access in ISAC Systems”, arXiv 2508.02334."
)
_MOST_ROWS, _MOST_OPEN_ROWS = 2000, 24
_MOST_OPEN_WARNINGS = 10
_MOST_LISTED = 500_000  # characters
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;
       max-width: 60rem; margin: 2rem auto 4rem; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.8rem; line-height: 1.2; margin-bottom: .4rem; }
h2 { font-size: 1.3rem; margin: 2.5rem 0 .8rem; padding-bottom: .25rem;
     border-bottom: 1px solid #d8dde2; }
h3, summary { font-size: 1rem; font-weight: 600; margin: 1.3rem 0 .4rem; }
summary { cursor: pointer; }
.aside, figcaption { color: #56606a; } figcaption { font-size: .88rem; }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .4rem 1.4rem;
     background: #f2f6f9; border-radius: 6px; padding: 1rem 1.2rem; }
dt { font-weight: 600; } dd { margin: 0; }
figure { margin: 1rem 0; min-width: 0; } img { max-width: 100%; }
.wide img { width: 100%; }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 0 1.25rem; }
.pair img { width: 100%; max-width: 30rem; } .pair figure { margin: .5rem 0; }
.scroll { max-height: 42rem; overflow: auto; }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #e3e7eb; }
th { position: sticky; top: 0; background: #f2f6f9; font-weight: 600; }
td { white-space: nowrap; } td:last-child { white-space: normal; min-width: 5rem; }
th:first-child, td:first-child { text-align: left; white-space: normal; max-width: 26rem; }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .4rem .8rem; }
pre { background: #f2f6f9; padding: .8rem; max-height: 32rem; overflow: auto; font-size: .85rem; }
@media (max-width: 40rem) {
  dl, .pair { grid-template-columns: minmax(0, 1fr); } dl { gap: 0; } dd + dt { margin-top: .5rem; }
  h1 { font-size: 1.45rem; } th:first-child, td:first-child { min-width: 4.5rem; max-width: 9rem; }
  table { font-size: .8rem; } th, td { padding: .15rem .35rem; }
}
@media print {
  .scroll, pre { max-height: none; } figure { break-inside: avoid; } h2, h3 { break-after: avoid; }
}
"""


def _image(data: bytes, kind: str, caption: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img src="{source}" alt="{escape(caption)}">'


def _figure(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{escape(caption)}</figcaption></figure>"


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def aside(self, text: str) -> None:
        self._parts.append(f'<p class="aside">{escape(text)}</p>')

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def warnings(self, warnings: Sequence[str]) -> None:
        """A section of them, if there are any."""
        if warnings:
            self.heading("Warnings")
        for warning in warnings[:_MOST_OPEN_WARNINGS]:
            # Many begin with a key or a file's name, which must keep its case.
            is_word = warning.partition(" ")[0].rstrip(":").isalpha()
            self.warning(f"{warning[:1].upper() if is_word else warning[:1]}{warning[1:]}.")
        if others := warnings[_MOST_OPEN_WARNINGS:]:
            self.listing(f"And {len(others):,} more", "\n".join(others))

    def facts(self, facts: Iterable[tuple[str, str]]) -> None:
        lines = (f"<dt>{escape(topic)}</dt><dd>{escape(text)}</dd>" for topic, text in facts)
        self._parts.append("<dl>" + "\n".join(lines) + "</dl>")

    def listing(self, label: str, text: str) -> None:
        if len(text) > _MOST_LISTED:
            text = text[:_MOST_LISTED].rpartition("\n")[0] + "\n\n… The rest is in summary.json."
        self._parts.append(
            f"<details><summary>{escape(label)}</summary><pre>{escape(text)}</pre></details>"
        )

    def table(self, table: Table, *, fold: bool = False, rest: str = "summary.json") -> None:
        """With `fold`, a long table is shown only on a click."""

        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        count, title = len(table.rows), escape(table.title)
        rows = [row("th", table.header), *(row("td", each) for each in table.rows[:_MOST_ROWS])]
        body = '<div class="scroll"><table>' + "\n".join(rows) + "</table></div>"
        if count > _MOST_ROWS:
            body += f'<p class="aside">And {count - _MOST_ROWS:,} more, in {rest}.</p>'
        if table.note:
            body += f'<p class="aside">{escape(table.note)}</p>'
        if fold and count > _MOST_OPEN_ROWS:
            self._parts.append(f"<details><summary>{title} ({count:,})</summary>{body}</details>")
        else:
            self._parts.append(f"<h3>{title}</h3>{body}")

    def picture(self, figure: Figure, caption: str) -> None:
        """As wide as the page."""
        image = _image(svg(figure), "svg+xml", caption)
        self._parts.append(_figure(f'<div class="wide">{image}</div>', caption))

    def pictures(self, captioned: Sequence[tuple[Figure, str]]) -> None:
        """Two abreast where there is room."""
        figures = (_figure(_image(svg(each), "svg+xml", text), text) for each, text in captioned)
        self._parts.append('<div class="pair">' + "\n".join(figures) + "</div>")

    def png(self, data: bytes, caption: str) -> None:
        self._parts.append(_figure(_image(data, "png", caption), caption))

    def html(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body>\n"
            + "\n".join(self._parts)
            + "\n</body></html>\n"
        )
