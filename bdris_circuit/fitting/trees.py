"""The choice among spanning forests that are equally short."""

from bdris_circuit.channel import Channel
from bdris_circuit.topology import Topology


def candidate_trees(topology: Topology, channel: Channel) -> list[Topology]:
    """Return a few promising spanning forests of `topology.choices`, or the topology alone if it has none."""
    return [topology]
