"""Any tree reaches the bound with ideal parts. With real ones its shape matters."""

import networkx as nx

import bdris_circuit as bd

channel = bd.random_channel(15, seed=3)
binary = bd.Topology(nx.convert_node_labels_to_integers(nx.balanced_tree(2, 3), first_label=1))

for name, topology in {"path": bd.tridiagonal(15), "star": bd.arrowhead(15), "binary": binary}.items():
    ideal, real = (bd.Design.from_channel(channel, topology, parts=parts) for parts in ("ideal", "smd"))
    print(f"{name:6}  ideal {ideal.fraction:.3f}  smd {real.fraction:.3f} of the bound")
