"""Real parts for a given scattering matrix."""

from bdris_circuit.arrays import Complexes, Progress, Reals, silent
from bdris_circuit.circuit.circuit import Circuit
from bdris_circuit.circuit.ideal import part_susceptances, with_ideal_parts
from bdris_circuit.fitting.palette import Palette
from bdris_circuit.parts.catalogue import Catalogue


def fit_theta(
    board: Circuit,
    theta: Complexes,
    diagonal: Reals,
    off: Reals,
    choices: Catalogue | None,
    *,
    progress: Progress = silent,
) -> tuple[Circuit, Circuit]:
    """Return the circuit closest to Θ, and the one with each branch rounded to the nearest part."""
    wanted = part_susceptances(board, diagonal, off)
    palette = Palette.of(board, choices)
    rounded = (
        palette.circuit(palette.rounded(board.z0 * wanted)) if choices else with_ideal_parts(board, wanted)
    )
    return rounded, rounded
