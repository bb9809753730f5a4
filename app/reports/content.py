"""What a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in their dashes as well.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
BLACK, GREY = "#222222", "#8c8c8c"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
# Lengths of dashes and gaps, in line widths.
Dashes = tuple[float, ...]
SOLID: Dashes = ()
DASHED: Dashes = (4, 2)
DOTTED: Dashes = (1, 1.5)
DASHES = (SOLID, DASHED, DOTTED, (6, 1.5, 1, 1.5), (2, 1), (8, 2), (3, 1, 1, 1, 1, 1))

Marker = Literal["o", "s", "^", "D", "v"]
# With "post", a value holds until the next x; with "pre", since the one before.
Steps = Literal["pre", "post"] | None


@dataclass(frozen=True)
class Line:
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    dashes: Dashes = SOLID
    steps: Steps = None


@dataclass(frozen=True)
class Band:
    label: str
    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    colour: str = BLUE
    # 1 is the full colour, and less is paler.
    strength: float = 0.25
    steps: Steps = None


@dataclass(frozen=True)
class Points:
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    marker: Marker = "o"
    size: float = 4.5
    hollow: bool = False
    # The lower and upper ends of a vertical line through each point.
    whiskers: tuple[ArrayLike, ArrayLike] | None = None


@dataclass(frozen=True)
class Rule:
    """A line across the whole plot, at `value` on one axis."""

    label: str
    axis: Literal["x", "y"]
    value: float
    colour: str = BLACK
    dashes: Dashes = DASHED


Mark = Line | Band | Points | Rule


@dataclass(frozen=True)
class Chart:
    """Marks with an empty label stay out of the legend."""

    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    note: str = ""
    log_x: bool = False
    log_y: bool = False
    from_zero: bool = False
    # Names for the heights 0, 1, 2, ...
    y_names: Sequence[str] = ()


@dataclass(frozen=True)
class Bar:
    label: str
    value: float
    whisker: tuple[float, float] | None = None
    colour: str = BLUE


@dataclass(frozen=True)
class Ranking:
    title: str
    x_label: str
    bars: Sequence[Bar]
    note: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    # The columns that hold text; the others hold numbers.
    text_columns: Sequence[int] = (0,)
    # How many rows there would be, if `rows` holds only some.
    total: int = 0


@dataclass(frozen=True)
class Branch:
    label: str
    depth: int
    is_marked: bool = False


@dataclass(frozen=True)
class Outline:
    """A tree, with each branch below its parent."""

    title: str
    branches: Sequence[Branch]
    note: str = ""


Block = Chart | Ranking | Outline | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block | None]
    introduction: str = ""


@dataclass(frozen=True)
class Findings:
    answer: str
    remarks: Sequence[str]
    # What the command line shows under the answer.
    table: Table | None
    sections: Sequence[Section] = field(default_factory=list)


def styled(index: int, label: str, x: ArrayLike, y: ArrayLike, steps: Steps = None) -> Line:
    """The `index`th of several lines."""
    return Line(label, x, y, COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)], steps)
