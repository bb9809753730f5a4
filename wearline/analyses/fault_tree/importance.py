"""The four importance measures, from the top probability Q and the same with an event forced true (Q₁) or false (Q₀).

Birnbaum = Q₁ − Q₀      Fussell-Vesely = (Q − Q₀)/Q      RAW = Q₁/Q      RRW = Q/Q₀
"""

from typing import TYPE_CHECKING

import numpy as np

from wearline.arrays import Floats

if TYPE_CHECKING:
    from wearline.diagrams.passes import Effects

MEASURES = ("birnbaum", "fussell_vesely", "raw", "rrw")


def measures_of(top: Floats, effects: "Effects") -> Floats:
    """[case, level, measure], with one level more at the end for an event that is not in the diagram."""
    top = top[:, None]
    if_true, if_false = np.hstack([effects.if_true, top]), np.hstack([effects.if_false, top])
    gain, drop = (np.hstack([table, np.zeros_like(top)]) for table in (effects.gain, effects.drop))
    with np.errstate(all="ignore"):
        return np.stack([gain, drop / top, if_true / top, top / if_false], axis=-1)
