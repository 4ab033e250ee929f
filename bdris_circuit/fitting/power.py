"""The received power as a function of a board's admittance matrix, with its derivatives."""

from dataclasses import dataclass

import numpy as np

from bdris_circuit.arrays import Complexes, Reals
from bdris_circuit.channel import Channel
from bdris_circuit.fitting.solvers import solver_for
from bdris_circuit.synthesis.waves import best_waves, dominant
from bdris_circuit.topology import Topology

_MOST_BEAMS = 8


@dataclass(frozen=True, eq=False)
class Scene:
    """A channel scaled to about unit gain: end to end, it is `offset + left (Z0·Y + load)⁻¹ right`."""

    offset: Complexes
    left: Complexes
    right: Complexes
    load: Complexes | None
    is_pinned: bool = False
    """Whether only the real part of the one end-to-end amplitude counts, which holds its phase near 0."""

    @classmethod
    def of(cls, channel: Channel) -> "Scene":
        """Return the scene of a channel. Its gain is the channel's over a constant."""
        ends = channel.terminations
        out, into = np.linalg.norm(channel.h_ri, 2), np.linalg.norm(channel.h_it, 2)
        offset, left, right, load = ends.offset / (out * into), ends.left / out, ends.right / into, ends.load
        if len(left) > right.shape[1]:  # by reciprocity, the side with fewer antennas can be the receiver
            offset, left, right, load = offset.T, right.T, left.T, None if load is None else load.T
        if len(left) > _MOST_BEAMS:
            beams = (
                np.linalg.svd(np.c_[left, offset + left @ right / 2], full_matrices=False)
                .U[:, :_MOST_BEAMS]
                .conj()
                .T
            )
            offset, left = beams @ offset, beams @ left
        return cls(offset, left, right, load)

    @classmethod
    def pinned(cls, channel: Channel, topology: Topology, phase: float) -> "Scene":
        """Return the scene that wants the ideal optimum's reflected wave at one common phase."""
        waves = best_waves(channel, topology.groups)
        incident, reflected = waves.incident, waves.reflected * np.exp(1j * phase)
        # Any lossless surface that turns the one wave into the other has the same beamformers.
        precoder = np.ones(1, complex)
        through = np.zeros_like(channel.direct)
        for group in range(len(topology.group_sizes)):
            members = topology.groups == group
            through += np.outer(
                channel.h_ri[:, members] @ reflected[members],
                incident[members].conj() @ channel.h_it[members],
            )
        precoder = dominant(through)
        precoder = precoder * np.exp(1j * np.angle(np.vdot(channel.h_it @ precoder, incident)))
        right = channel.h_it @ precoder
        left = (through @ precoder).conj() @ channel.h_ri
        left = left * np.exp(1j * np.angle(np.vdot(left @ reflected, 1)))
        left, right = left[None] / np.linalg.norm(left), right[:, None] / np.linalg.norm(right)
        return cls(-left @ right, left, 2 * right, None, is_pinned=True)

    def beams(self, through: Complexes) -> tuple[Reals, Complexes, Complexes]:
        """Return the amplitude of end-to-end channels (count, U, M), as zᵀ·through·w, then z and w."""
        if self.is_pinned:
            ones = np.ones((len(through), 1), complex)
            return through[:, 0, 0].real, ones, ones
        if through.shape[1] == 1:
            combiner, row = np.ones((len(through), 1), complex), through[:, 0]
        else:
            combiner = np.linalg.eigh(through @ through.conj().swapaxes(1, 2))[1][..., -1].conj()
            row = (combiner[:, None] @ through)[:, 0]
        amplitude = np.sqrt(np.sum(row.real**2 + row.imag**2, axis=1)) + 1e-150
        return amplitude, combiner, row.conj() / amplitude[:, None]


class Power:
    """The amplitude that a scene receives through boards of one topology."""

    def __init__(self, scene: Scene, topology: Topology) -> None:
        self.scene, self.topology = scene, topology
        self.solver = solver_for(topology, scene.load)
        self.cost = self.solver.cost + topology.ports * len(scene.left) * (0.2 + scene.right.shape[1] / 100)

    def waves(self, diagonal: Complexes, off: Complexes) -> tuple[Reals, Complexes, Complexes]:
        """Return the amplitude, and the port voltages (count, N) when transmitter or receiver sends."""
        scene = self.scene
        solve, solve_transposed = self.solver.factor(diagonal, off)
        heard = solve_transposed(scene.left[:, None])
        amplitude, combiner, precoder = scene.beams(scene.offset + (heard @ scene.right).swapaxes(0, 1))
        adjoint = heard[0] if len(heard) == 1 else np.einsum("cu,ucn->cn", combiner, heard)
        return amplitude, solve((precoder @ scene.right.T)[None])[0], adjoint

    def __call__(self, diagonal: Complexes, off: Complexes) -> tuple[Reals, Complexes, Complexes]:
        """Return the amplitude, and its derivatives by the diagonal and by the link entries."""
        amplitude, forward, adjoint = self.waves(diagonal, off)
        a, b = self.topology.links.T
        adjoint = -adjoint
        return amplitude, adjoint * forward, adjoint[:, a] * forward[:, b] + adjoint[:, b] * forward[:, a]
