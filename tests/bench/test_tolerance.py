from dataclasses import replace

import numpy as np
import pytest

import bdris_circuit as bd
from bdris_circuit.parts.cell import Cell
from tests.designs import design


def fraction(made, factors, frequency=None):
    """Build the board anew with each part off by its factor, and take the fraction from its full S."""
    factors = iter(factors)
    cells = [
        cell and Cell(tuple(mount._replace(part=mount.part.scaled(next(factors))) for mount in cell.mounts))
        for cell in made.circuit.cells
    ]
    s = replace(made.circuit, cells=tuple(cells)).scattering(frequency or made.frequency)[0]
    if made.channel is None:
        return abs(np.trace(made.theta.conj().T @ s) / made.ports) ** 2
    return made.channel.gain(s) / made.bound


@pytest.mark.parametrize("kind", ["tree", "cycles", "varactor-lines", "coupled", "theta-smd"])
def test_draws_sensitivities_and_band_equal_rebuilt_boards(kind):
    made = design(kind)
    count = len(made.circuit.parts)
    result = made.tolerance(percent=5, draws=4, seed=3)
    draws = np.random.default_rng(3).uniform(0.95, 1.05, (4, count))
    assert result.fractions == pytest.approx([fraction(made, factors) for factors in draws], abs=1e-10)

    by_reference = {one.reference: one for one in result.sensitive}
    for placed, alone in zip(made.circuit.parts, np.eye(count), strict=True):
        changes = [fraction(made, 1 + step * alone) - result.nominal for step in (-0.05, 0.05)]
        assert by_reference[placed.reference][3:] == pytest.approx(changes, abs=1e-10)
    assert min(result.sensitive[0][3:]) == min(min(one[3:]) for one in result.sensitive)

    decibels = [
        10 * np.log10(fraction(made, [1] * count, f) / result.nominal) for f in np.linspace(*result.band, 9)
    ]
    assert min(decibels) > -1.001
    assert result.band_is_open or [decibels[0], decibels[-1]] == pytest.approx([-1, -1], abs=1e-3)


def test_a_board_without_parts_has_no_spread_and_no_band_edge():
    result = design("open").tolerance(draws=3).to_dict()
    assert (result["fraction_p05"], result["band_is_open"], result["sensitive"]) == (1, True, [])


@pytest.mark.parametrize(
    "options", [{"percent": -1}, {"percent": 100}, {"draws": 0}, {"draws": 10**9}, {"seed": -1}]
)
def test_bad_options(options):
    with pytest.raises(bd.BdrisError):
        design("smd").tolerance(**options)
