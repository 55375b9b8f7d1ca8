"""The parts of an HTML page that needs no other file. All text is escaped here."""

import base64
import html
import io
import warnings
from collections.abc import Iterable, Sequence
from importlib import resources

import matplotlib
from matplotlib.figure import Figure

from molgeom.report.facts import Facts
from molgeom.validation.text import printable
from molgeom.version import __version__

NOTES_IN_SIGHT = 5
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, verdict: str, good: bool, facts: Facts, sections: Iterable[str]) -> str:
    style = (resources.files("molgeom.report") / "page.css").read_text(encoding="utf-8")
    figures = "".join(f"<div>{_tag('dt', k.strip())}{_tag('dd', v)}</div>" for k, v in facts.lines)
    notes = _list(facts.notes[:NOTES_IN_SIGHT])
    if rest := facts.notes[NOTES_IN_SIGHT:]:
        notes += f"<details><summary>{len(rest):,} more</summary>{_list(rest)}</details>"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
{_tag("title", title)}
<style>{style}</style>
</head>
<body>
{_tag("h1", title)}
<p class="verdict {"good" if good else "doubtful"}">{_text(verdict)}</p>
<dl>{figures}</dl>
{notes}
{"".join(sections)}
{_tag("footer", f"Made by molgeom {__version__}")}
</body>
</html>
"""


def picture(title: str, caption: str, figure: Figure) -> str:
    svg = io.BytesIO()
    # Letters stay text, so the browser finds a font for those that Matplotlib's lacks.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "molgeom"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(svg, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return _section(title, caption, f'<img src="{source}" alt="{_text(title)}">')


def table(title: str, caption: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(_tag("th", text) for text in heads)
    body = "".join(f"<tr>{''.join(_tag('td', text) for text in row)}</tr>\n" for row in rows)
    grid = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
    return _section(title, caption, f'<div class="scrolls">{grid}</div>')


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>" if items else ""


def _section(title: str, caption: str, markup: str) -> str:
    return f"<section>{_tag('h2', title)}{_tag('p', caption)}\n{markup}</section>\n"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>"


def _text(text: str) -> str:
    return html.escape(printable(text))
