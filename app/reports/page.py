"""A report as one HTML page that needs nothing else."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from app.reports import plots
from app.reports.content import Band, Block, Chart, Line, Mark, Outline, Points, Ranking, Section, Table
from app.reports.inputs import input_sections, whole_request
from app.reports.outlines import draw_outline
from app.reports.subject import Subject
from app.reports.views import findings_of, title_of
from app.templating import templates
from wearline.results.common import Result

# Rows that a table shows before it folds, and in all.
_OPEN_ROWS, _MOST_ROWS = 25, 500
_HALF_PAGE_LETTERS = 62


def render_report(subject: Subject[Result]) -> str:
    findings = findings_of(subject)
    return templates.get_template("reports/templates/report.html").render(
        title=title_of(subject),
        subject=subject,
        findings=findings,
        sections=_laid_out(findings.sections),
        inputs=_laid_out(input_sections(subject)),
        request=whole_request(subject),
    )


def _laid_out(sections: Sequence[Section]) -> list[dict[str, Any]]:
    laid_out = []
    for section in sections:
        blocks = [block for block in section.blocks if block and _has_content(block)]
        figures = [_figure(block) for block in blocks if not isinstance(block, Table)]
        tables = [_table(block) for block in blocks if isinstance(block, Table)]
        if blocks:
            laid_out.append({"section": section, "figures": figures, "tables": tables})
    return laid_out


def _has_content(block: Block) -> bool:
    if isinstance(block, Outline):
        return bool(block.branches)
    return bool(block.marks if isinstance(block, Chart) else block.bars if isinstance(block, Ranking) else block.rows)


def _figure(block: Chart | Ranking | Outline) -> dict[str, Any]:
    marks = [mark for mark in block.marks if mark.label] if isinstance(block, Chart) else []
    if isinstance(block, Outline):
        return {"block": block, "drawing": draw_outline(block), "legend": []}
    # matplotlib has escaped every text in the drawing.
    return {"block": block, "drawing": Markup(plots.draw(block)), "legend": list(map(_key, marks))}


def _key(mark: Mark) -> dict[str, Any]:
    key = {"label": mark.label, "colour": mark.colour}
    if isinstance(mark, Band):
        return key | {"shape": "band", "colour": plots.paler(mark.colour, mark.strength)}
    if isinstance(mark, Points):
        return key | {"shape": mark.marker, "hollow": mark.hollow}
    width = 2 if isinstance(mark, Line) else 1.3
    return key | {"shape": "line", "width": width, "dashes": " ".join(f"{width * length:g}" for length in mark.dashes)}


def _table(table: Table) -> dict[str, Any]:
    rows = table.rows[:_MOST_ROWS]
    shown = len(rows) if len(rows) <= 1.2 * _OPEN_ROWS else _OPEN_ROWS
    left_out = max(table.total, len(table.rows)) - len(rows)
    # A heading may wrap, but a cell should not have to.
    widths = (max(min(len(name), 12), *map(len, cells)) + 3 for name, *cells in zip(table.header, *rows, strict=True))
    is_wide = sum(widths) > _HALF_PAGE_LETTERS
    return {"block": table, "open": rows[:shown], "folded": rows[shown:], "left_out": left_out, "is_wide": is_wide}
