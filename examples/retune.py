"""One varactor board, set for two channels."""

from pathlib import Path

import bdris_circuit as bd

here = Path(__file__).parent
board = bd.Design.from_channel(bd.read_channel(here / "site.mat"), parts="varactor")
tuned = board.tune(bd.read_channel(here / "site_later.mat"))

print(f"First channel:  {board.fraction:.2f} of the bound")
print(
    f"Second channel: {tuned.baselines['untuned']:.2f} with the old bias, {tuned.fraction:.2f} with the new"
)
print("Wrote", *tuned.save("tuned", "parts").files)
