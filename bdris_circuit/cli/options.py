"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder with a design.json.")]
Output = Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write to.")]
Outputs = Annotated[
    str | None,
    _option(
        "--outputs", "LIST", "Any of netlist, touchstone, parts, bom, schematic, plan, kicad, report; or all."
    ),
]

ChannelFile = Annotated[
    str | None,
    typer.Argument(metavar="CHANNEL", help="A .mat or .npz file with h_RI, H_IT and perhaps h_RT."),
]
HRi = Annotated[str | None, _option("--h-ri", "FILE", "The channel from surface to receivers, N or U×N.")]
HIt = Annotated[str | None, _option("--h-it", "FILE", "The channel from transmitter to surface, N×M.")]
HRt = Annotated[str | None, _option("--h-rt", "FILE", "The direct link, U×M.")]
Ports = Annotated[int | None, _option("--ports", "N", "Draw the paper's random scenario for N ports.")]
Antennas = Annotated[int | None, _option("--antennas", "M", "Transmit antennas of that draw.  [default: 2]")]
Users = Annotated[
    int | None, _option("--users", "U", "Users or receive antennas of that draw.  [default: 1]")
]
KFactor = Annotated[float | None, _option("--k-factor", "DB", "Rician factor of that draw.  [default: 0]")]
Seed = Annotated[int | None, _option("--seed", "S", "Seed of that draw.  [default: 0]")]
Steer = Annotated[
    str | None,
    _option("--steer", "AZ,EL:AZ,EL", "A plane wave in and one out, in degrees from the array's broadside."),
]

Frequency = Annotated[str, _option("--frequency", "F", "The design frequency.")]
Z0 = Annotated[str, _option("--z0", "OHMS", "The reference impedance.")]
Parts = Annotated[str, _option("--parts", "KIT", "ideal, smd, varactor or a kit file.")]
Sweep = Annotated[
    str | None, _option("--sweep", "START:STOP:POINTS", "The frequencies of the Touchstone file.")
]
Grid = Annotated[str | None, _option("--array", "RxC", "The grid of elements, numbered row by row.")]
Spacing = Annotated[
    str | None, _option("--spacing", "PITCH", "The grid's pitch in wavelengths.  [default: 0.5]")
]
Substrate = Annotated[
    str | None,
    _option("--substrate", "NAME", "ro4350b, fr4 or a file: links run through microstrips of real length."),
]


def home(design: Path) -> Path:
    """Return the folder of a design that was named by its folder or by its design.json."""
    return design.parent if design.is_file() else design
