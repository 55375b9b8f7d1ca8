"""The parts of a self-contained HTML page. All text is escaped here, and nowhere else."""

import base64
import hashlib
import html
import io
import json
import warnings
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from molgeom.report.summaries.facts import Facts
from molgeom.validation.text import printable
from molgeom.version import __version__

# Further notes are folded away, so that they do not push the plots off the screen.
NOTES_UNFOLDED = 5

# The resolution of the layers that a plot rasterises because they have very many points.
RASTER_DPI = 170

# Names come from other people's files. Besides their escaping, the browser is told to fetch
# nothing, and to run no script but the one with a given digest.
_CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

_SVG_SETTINGS: dict[Any, str] = {
    "svg.fonttype": "none",  # Text stays text, so the browser finds a font for any script.
    "svg.hashsalt": "molgeom",  # Element ids are then the same in every run.
}


def html_page(
    title: str, facts: Facts, sections: Iterable[str], script: str, lead: str = ""
) -> str:
    """A whole page: the verdict, the `lead` section, the facts, the notes and the sections."""
    style = packaged_text("page.css")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{_CONTENT_SECURITY_POLICY}; script-src 'sha256-{digest}'"
    verdict_class = "good" if facts.headline.favourable else "doubtful"
    definitions = "".join(
        f"<div>{_element('dt', name.strip())}{_element('dd', text)}</div>"
        for name, text in facts.lines
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
{_element("title", title)}
<style>{style}</style>
</head>
<body>
{_element("h1", title)}
<p class="verdict {verdict_class}">{_escaped(facts.headline.text)}</p>
{lead}<dl>{definitions}</dl>
{_notes(facts.notes)}
{"".join(sections)}
{_element("footer", f"Made by molgeom {__version__}")}<script>{script}</script>
</body>
</html>
"""


def packaged_text(name: str) -> str:
    """The text of a file that lies beside this module."""
    return (resources.files("molgeom.report") / name).read_text(encoding="utf-8")


def view_section(data: dict[str, Any]) -> str:
    """The 3D view, which stays hidden unless `view.js` runs."""
    # A "<" in the data could otherwise end the script element.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    script = f'<script type="application/json" id="view-data">{text}</script>'
    return packaged_text("view.html") + script


def figure_section(title: str, caption: str, figure: Figure) -> str:
    """A section with the figure embedded as an SVG image."""
    svg = io.BytesIO()
    with matplotlib.rc_context(_SVG_SETTINGS), warnings.catch_warnings():
        # It does not matter that Matplotlib's font lacks a glyph, as the browser draws the text.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(svg, format="svg", dpi=RASTER_DPI, metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return _section(title, caption, f'<img src="{source}" alt="{_escaped(title)}">')


def table_section(
    title: str, caption: str, headings: Sequence[str], rows: Iterable[Sequence[str]], name: str = ""
) -> str:
    """A section with a table of plain text, which a script can find by its `name`."""
    head = _elements("th", headings)
    body = "".join(f"<tr>{_elements('td', row)}</tr>\n" for row in rows)
    identity = f' id="{name}"' if name else ""
    table = f"<table{identity}><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
    return _section(title, caption, f'<div class="scrolls">{table}</div>')


def _notes(notes: Sequence[str]) -> str:
    markup = _bullet_list(notes[:NOTES_UNFOLDED])
    folded = notes[NOTES_UNFOLDED:]
    if folded:
        summary = _element("summary", f"{len(folded):,} more")
        markup += f"<details>{summary}{_bullet_list(folded)}</details>"
    return markup


def _bullet_list(items: Sequence[str]) -> str:
    return f"<ul>{_elements('li', items)}</ul>" if items else ""


def _section(title: str, caption: str, markup: str) -> str:
    return f"<section>{_element('h2', title)}{_element('p', caption)}\n{markup}</section>\n"


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(_element(tag, text) for text in texts)


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{_escaped(text)}</{tag}>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
