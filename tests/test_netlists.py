import re

import pytest

import bdris_circuit as bd
from netlists.regenerate import DESIGNS, OUTPUTS, make
from tests.designs import ROOT

NUMBER = re.compile(r"(-?\d+\.\d+(?:e[+-]?\d+)?|\d+e-\d+)")


@pytest.mark.parametrize("name", DESIGNS)
def test_the_ready_made_designs_are_current(tmp_path, name):
    """If this fails, run `make netlists` and read the diff. The last digits vary between processors."""
    design, kept = make(name), ROOT / "netlists" / name
    if design.kit:  # with another BLAS the search may end at other parts, so ask only that they do as well
        stored = bd.Design.load(kept)
        assert (stored.kit, stored.topology) == (design.kit, design.topology)
        assert stored.gain / design.gain == pytest.approx(1, abs=0.005)
        design = stored
    files = design.save(tmp_path, OUTPUTS).files
    assert {path.name for path in files} == {path.name for path in kept.iterdir()} - {"sparameters.txt"}
    for path in files:
        new, old = (NUMBER.split((folder / path.name).read_text("utf-8")) for folder in (tmp_path, kept))
        assert new[::2] == old[::2]
        assert list(map(float, new[1::2])) == pytest.approx(list(map(float, old[1::2])), rel=1e-7, abs=1e-20)
