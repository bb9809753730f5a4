"""Draws charts as SVG. Titles and legends are left to the page, where they wrap and can be searched."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator

from app.reports.content import BLACK, Band, Chart, Line, Mark, Points, Ranking, Rule
from app.reports.subject import floats
from app.reports.wording import number, printable
from wearline.arrays import Floats

# In points.
_WIDTH, _HEIGHT, _BOTTOM, _TOP, _RIGHT, _BAR_PITCH, _LETTER = 360, 230, 36, 8, 20, 24, 5.7
_MOST_POINTS = 1000
# A line through fewer points than this shows them, since nothing is known in between.
_FEW_POINTS = 9
_LARGEST = 1e300
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "wearline",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.7,
}
_NEEDLESS = re.compile(r'<defs>\s*<style.*?</defs>|(?<=<g) id="[^"]*"', re.DOTALL)


def draw(block: Chart | Ranking) -> str:
    """The content and the view box of an <svg> element, from its first attribute on."""
    with matplotlib.rc_context(), warnings.catch_warnings(), np.errstate(all="ignore"):
        # The user's own matplotlibrc has no say, and the browser has the glyphs that matplotlib's font lacks.
        matplotlib.rcParams.update(_defaults() | _STYLE)
        warnings.simplefilter("ignore")
        height = _HEIGHT if isinstance(block, Chart) else _BOTTOM + _TOP + _BAR_PITCH * len(block.bars)
        figure = Figure((_WIDTH / 72, height / 72), frameon=False)
        axes = figure.add_axes((0, 0, 1, 1))
        left = _draw_chart(axes, block) if isinstance(block, Chart) else _draw_ranking(axes, block)
        axes.set_position(
            (left / _WIDTH, _BOTTOM / height, 1 - (left + _RIGHT) / _WIDTH, 1 - (_BOTTOM + _TOP) / height)
        )
        # Fixed places for the labels spare matplotlib from measuring every tick.
        axes.set_xlabel(_text(block.x_label, 60))
        axes.xaxis.set_label_coords(0.5, -21 / (height - _BOTTOM - _TOP))
        axes.yaxis.set_label_coords((13 - left) / (_WIDTH - left - _RIGHT), 0.5)
        axes.set_title("", y=1)
        text = io.StringIO()
        canvas: Any = FigureCanvasSVG(figure)
        # Unlike savefig, this lays nothing out first.
        canvas.print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    content = text.getvalue().partition("<svg")[2].partition(">")[2]
    return f'viewBox="0 0 {_WIDTH} {height}">{_NEEDLESS.sub("", content)}'


def paler(colour: str, strength: float) -> str:
    """Mixed with white. Unlike transparency, this looks the same in the legend and where bands overlap."""
    return "#" + "".join(f"{round(255 - strength * (255 - part)):02x}" for part in bytes.fromhex(colour[1:]))


def _defaults() -> dict[Any, Any]:
    current = dict(dict.items(matplotlib.rcParams))
    defaults = dict.items(matplotlib.rcParamsDefault)
    return {name: value for name, value in defaults if name != "backend" and current[name] != value}


def _text(text: str, limit: int) -> str:
    """Names often differ only at their ends, so it is the middle that is left out."""
    text = printable(text)
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-(limit // 2 - 1) :]}"


def _draw_chart(axes: Axes, chart: Chart) -> float:
    """Returns the room that the left edge needs."""
    if chart.log_x:
        axes.set_xscale("log", nonpositive="mask")
    if chart.log_y:
        axes.set_yscale("log", nonpositive="clip")
    for mark in chart.marks:
        _draw_mark(axes, mark)
    if all(isinstance(mark, Points | Rule) for mark in chart.marks):
        axes.margins(0.08)
    if chart.from_zero and not chart.log_y:
        top = max(axes.get_ylim()[1], 0) if axes.dataLim.y1 > 0 else 1
        axes.set_ylim(0, max(top, 1.04 * axes.dataLim.y1))
    axes.grid(True)
    axes.set_ylabel(_text(chart.y_label, 38))
    is_counted = all(np.asarray(mark.x).dtype.kind == "i" for mark in chart.marks if not isinstance(mark, Rule))
    _set_ticks(axes.xaxis, chart.log_x, is_counted)
    if chart.y_names:
        step = math.ceil(len(chart.y_names) / 12)
        labels = [_text(name, 16) for name in chart.y_names[::step]]
        axes.set_yticks(range(0, len(chart.y_names), step), labels)
        axes.set_ylim(len(chart.y_names) - 0.6, -0.4)
    else:
        labels = _set_ticks(axes.yaxis, chart.log_y)
    return 26 + _LETTER * max([3, *map(len, labels)])


def _draw_mark(axes: Axes, mark: Mark) -> None:
    if isinstance(mark, Rule):
        rule = axes.axvline if mark.axis == "x" else axes.axhline
        rule(mark.value, color=mark.colour, linewidth=1.1, linestyle=(0, mark.dashes))
        return
    x = _drawable(mark.x)
    if isinstance(mark, Line):
        marker = "o" if len(x) < _FEW_POINTS and not mark.steps else ""
        style = f"steps-{mark.steps}" if mark.steps else "default"
        (line,) = axes.plot(x, _drawable(mark.y), color=mark.colour, drawstyle=style, marker=marker, markersize=3.5)
        line.set_linestyle((0, mark.dashes))
    elif isinstance(mark, Points):
        if mark.whiskers:
            lower, upper = map(_drawable, mark.whiskers)
            axes.vlines(x, lower, upper, color=mark.colour, linewidth=1)
        face = "none" if mark.hollow else mark.colour
        axes.plot(
            x,
            _drawable(mark.y),
            mark.marker,
            color=mark.colour,
            mfc=face,
            ms=mark.size,
            mew=1 + mark.size / 15 * mark.hollow,
            clip_on=False,
        )
    else:
        _draw_band(axes, mark, x)


def _draw_band(axes: Axes, band: Band, x: Floats) -> None:
    lower, upper = (np.broadcast_to(_drawable(side), x.shape) for side in (band.lower, band.upper))
    colour = paler(band.colour, band.strength)
    if len(x) and x.min() == x.max():
        axes.vlines(x, lower, upper, color=colour, linewidth=18)
        return
    if len(x) > _MOST_POINTS:
        # The envelope of each run of points, so that no peak is lost.
        starts = np.append(np.arange(0, len(x) - 1, math.ceil(len(x) / _MOST_POINTS)), len(x) - 1)
        x, lower, upper = x[starts], np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)
    edge = "white" if band.strength > 0.7 else "none"
    axes.fill_between(x, lower, upper, facecolor=colour, edgecolor=edge, linewidth=0.4, step=band.steps)


def _draw_ranking(axes: Axes, ranking: Ranking) -> float:
    """Each name stands above its bar, where a long one has room."""
    bars, places = ranking.bars, np.arange(len(ranking.bars))
    values = np.nan_to_num(_drawable([bar.value for bar in bars]))
    axes.barh(places, values, height=0.36, color=[bar.colour for bar in bars])
    ends = _drawable([bar.whisker or (math.nan, math.nan) for bar in bars])
    axes.hlines(places, ends[:, 0], ends[:, 1], color=BLACK, linewidth=1.2)
    for place, bar in zip(places, bars, strict=True):
        across = axes.get_yaxis_transform()
        axes.text(0.008, place - 0.31, _text(bar.label, 48), transform=across, size=9.5)
        axes.text(1, place - 0.31, number(bar.value, 3), transform=across, size=9.5, ha="right", color="#555555")
    least, most = min(values.min(), 0), np.nanmax([*values, *ends[:, 1], 0])
    axes.set(ylim=(len(bars) - 0.6, -0.75), xlim=(1.02 * least, 1.02 * most if most > least else 1), yticks=[])
    axes.grid(True, axis="x")
    _set_ticks(axes.xaxis, False)
    return 8


def _drawable(values: object) -> Floats:
    array = floats(values)
    return np.where(abs(array) < _LARGEST, array, np.nan)


def _set_ticks(axis: Axis, is_log: bool, is_whole: bool = False) -> list[str]:
    """Ticks that spell out their whole value, with no offset or factor in a corner."""
    low, high = sorted(axis.get_view_interval())
    ticks = _decades(low, high) if is_log else []
    if len(ticks) < 2:
        slack = 1e-9 * (high - low)
        locator = MaxNLocator(7, steps=[1, 2, 5, 10], integer=is_whole)
        ticks = [
            0.0 if abs(t) < slack else t for t in locator.tick_values(low, high) if low - slack <= t <= high + slack
        ]
    labels = _tick_labels(ticks)
    while (
        isinstance(axis, XAxis) and len(ticks) > 2 and sum(len(label) + 2 for label in labels) * _LETTER > 0.8 * _WIDTH
    ):
        ticks, labels = ticks[::2], labels[::2]
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())
    return labels


def _decades(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    factors = (1, 2, 5) if high / low < 200 else (1, 3) if high / low < 3000 else (1,)
    ticks = [tick for power in powers for factor in factors if low <= (tick := factor * 10.0**power) <= high]
    return ticks[:: math.ceil(len(ticks) / 8) or 1]


def _tick_labels(ticks: Sequence[float]) -> list[str]:
    """The shortest labels that are still true."""
    gap = min(np.diff(ticks), default=0.0)
    for digits in range(3, 16):
        labels = [number(tick, digits) for tick in ticks]
        if all(abs(float(text.replace(",", "")) - t) <= 1e-3 * gap for text, t in zip(labels, ticks, strict=True)):
            break
    return labels
