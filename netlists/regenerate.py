"""Write the ready-made designs of this folder again: `make netlists`."""

from pathlib import Path

import bdris_circuit as bd

OUTPUTS = "netlist,parts,bom,schematic"
DESIGNS = {
    "tridiagonal": (bd.tridiagonal(8), "ideal"),
    "arrowhead": (bd.arrowhead(8), "ideal"),
    "forest": (bd.tridiagonal(8, group_size=4), "ideal"),
    "smd": (bd.tridiagonal(8), "smd"),
    "varactor": (bd.tridiagonal(4), "varactor"),
}


def make(name: str) -> bd.Design:
    """Return the design with this name, for one draw of the paper's scenario."""
    topology, parts = DESIGNS[name]
    return bd.Design.from_channel(bd.random_channel(topology.ports, seed=3), topology, parts=parts)


if __name__ == "__main__":
    for name in DESIGNS:
        saved = make(name).save(Path(__file__).parent / name, OUTPUTS)
        print(f"{name}: {', '.join(path.name for path in saved.files)}")
