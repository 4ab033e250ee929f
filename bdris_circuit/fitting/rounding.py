"""From a relaxed setting to real parts, some branches at a time, while the others make up for them."""

import numpy as np

from bdris_circuit.arrays import Indices
from bdris_circuit.fitting.palette import Palette
from bdris_circuit.fitting.relaxation import Objective, Settings, climb, sensitivities

STAGES = 5


def round_in_stages(palette: Palette, objective: Objective, setting: Settings, steps: int) -> Indices:
    """Return the picks for one setting. Between two stages the branches still free climb for some steps."""
    # The branches whose steps cost most go first, while many others can still answer them.
    picks = palette.nearest(setting.positions)
    step = palette.stops(np.minimum(picks + 1, palette.counts - 1)) - palette.stops(np.maximum(picks - 1, 0))
    rank = np.argsort(np.argsort(-sensitivities(palette, objective, setting) * step**2, kind="stable"))
    for stage in range(1, STAGES if steps else 0):
        free = rank >= rank.size * stage / STAGES
        stops = palette.stops(palette.nearest(setting.positions, setting.laid))
        held = Settings(np.where(free, setting.positions, stops), setting.laid)
        setting, _ = climb(palette, objective, held, steps, free)
    rounded: Indices = palette.nearest(setting.positions, setting.laid)[0]
    return rounded
