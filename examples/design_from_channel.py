"""From a channel file to a circuit of real parts, its scikit-rf network and its files."""

from pathlib import Path

import bdris_circuit as bd

channel = bd.read_channel(Path(__file__).with_name("site.mat"))
design = bd.Design.from_channel(channel, bd.tridiagonal(channel.ports), frequency=2.4e9, parts="smd")
print(design)

network = design.network([2.3e9, 2.4e9, 2.5e9])
print("|S11| in dB at 2.3, 2.4 and 2.5 GHz:", network.s11.s_db.ravel().round(2))
print("Wrote", *design.save("out").files)
