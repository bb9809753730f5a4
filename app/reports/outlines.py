"""Draws a tree as SVG, one branch to a row."""

from markupsafe import Markup

from app.reports.content import BLACK, GREY, VERMILION, Outline
from app.reports.wording import printable
from wearline.errors import shorten

# In points.
_WIDTH, _PITCH, _INDENT, _LETTER = 360, 15, 16, 5.9
_LINK = Markup('<path d="M{} {}V{}H{}" fill="none" stroke="{}"/>')
_ROW = Markup(
    '<circle cx="{}" cy="{}" r="3.5" fill="{}" stroke="{}"/>'
    '<text x="{}" y="{}" font-size="10" font-weight="{}">{}</text>'
)


def draw_outline(outline: Outline) -> Markup:
    """The content and the view box of an <svg> element, from its first attribute on."""
    links, rows, heights = [], [], {}
    for row, branch in enumerate(outline.branches):
        x, y = 6 + _INDENT * branch.depth, 8 + _PITCH * row
        heights[branch.depth] = y
        if branch.depth:
            links.append(_LINK.format(x - _INDENT, heights[branch.depth - 1], y, x, GREY))
        label = shorten(printable(branch.label), int((_WIDTH - x - 8) / _LETTER))
        fill, weight = (VERMILION, "bold") if branch.is_marked else ("#ffffff", "normal")
        rows.append(_ROW.format(x, y, fill, BLACK, x + 8, y + 3.5, weight, label))
    return Markup('viewBox="0 0 {} {}">{}</svg>').format(_WIDTH, _PITCH * len(rows) + 2, Markup().join(links + rows))
