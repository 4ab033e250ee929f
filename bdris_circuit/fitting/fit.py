"""Real parts for a channel."""

from dataclasses import dataclass

import numpy as np

from bdris_circuit.arrays import Progress, Reals, silent
from bdris_circuit.channel import Channel
from bdris_circuit.circuit.circuit import Circuit
from bdris_circuit.circuit.ideal import blank_board, line_angles, part_susceptances, with_ideal_parts
from bdris_circuit.fitting.ascent import ascend
from bdris_circuit.fitting.curve import reflection
from bdris_circuit.fitting.diagonal import best_reflections
from bdris_circuit.fitting.palette import Palette
from bdris_circuit.fitting.power import Power, Scene
from bdris_circuit.parts import stock
from bdris_circuit.parts.admittance import to_ground
from bdris_circuit.parts.catalogue import Catalogue, Choices
from bdris_circuit.parts.kit import Kit
from bdris_circuit.synthesis.optimum import optimum
from bdris_circuit.topology import single_connected


@dataclass(frozen=True)
class Fit:
    """The optimised circuit, and the two that it is judged against."""

    circuit: Circuit
    diagonal: Circuit
    rounded: Circuit


def fit_channel(
    board: Circuit,
    channel: Channel,
    choices: Catalogue | None,
    *,
    phase: float | None = None,
    progress: Progress = silent,
) -> Fit:
    """Return the parts that give the most power on a blank board."""
    return _fit(Palette.of(board, choices), channel, fit_diagonal(board, channel, choices), phase)


def fit_diagonal(board: Circuit, channel: Channel, choices: Catalogue | None) -> Circuit:
    """Return the best single-connected surface from the same kit."""
    plain = blank_board(single_connected(channel.ports), board.frequency, board.z0)
    palette = Palette.of(plain, choices)
    if choices is None:
        return with_ideal_parts(plain, _ideal(plain, channel, None))
    gammas = reflection(board.z0 * to_ground(choices.shunt.admittances))
    return palette.circuit(best_reflections(Scene.of(channel.with_coupling(None)), gammas)[0])


def retune(circuit: Circuit, kit: Kit, channel: Channel, *, progress: Progress = silent) -> Fit:
    """Return the best settings of the tunable parts on a board that stays as it is."""
    parts = stock.tunable_parts(kit, circuit.frequency)
    shunt, link = (
        Choices.of([cell and cell.with_main(part) for part in parts], circuit.frequency)
        for cell in (circuit.cells[0], circuit.cells[-1])
    )
    fit = fit_channel(circuit, channel, Catalogue(shunt, link))
    return Fit(max(circuit, fit.circuit, key=lambda one: one.gain(channel)), fit.diagonal, fit.rounded)


def _ideal(board: Circuit, channel: Channel, phase: float | None) -> Reals:
    best = optimum(
        channel,
        board.topology,
        phase=phase,
        z0=board.z0,
        frequency=board.frequency,
        angles=line_angles(board),
    )
    return part_susceptances(board, best.diagonal, best.off)


def _fit(palette: Palette, channel: Channel, diagonal: Circuit, phase: float | None) -> Fit:
    board, ports = palette.board, palette.ports
    ideal = _ideal(board, channel, phase)
    rounded = (
        with_ideal_parts(board, ideal)
        if palette.is_ideal
        else palette.circuit(palette.rounded(board.z0 * ideal))
    )
    power = Power(Scene.of(channel), board.topology)

    def function(positions: Reals) -> tuple[Reals, Reals]:
        *entries, pullback = palette.relaxed(positions)
        value, *derivatives = power(*entries)
        return value, pullback(*derivatives)

    plain = np.r_[to_ground(diagonal.admittances(board.frequency)[0]).imag, np.zeros(len(ideal) - ports)]
    points, values = ascend(
        function, palette.positions(np.stack([board.z0 * ideal, plain])), 300, np.ones(len(ideal))
    )
    best = points[np.argmax(values)]
    found = (
        palette.ideal_circuit(best, np.ones(len(ideal) - ports, bool))
        if palette.is_ideal
        else palette.circuit(palette.nearest(best))
    )
    rivals = [found, rounded]
    if np.all(palette.open_pick >= 0):
        rivals.insert(
            0,
            Circuit(
                board.topology,
                diagonal.cells + (None,) * (len(ideal) - ports),
                board.frequency,
                board.z0,
                board.lines,
            ),
        )
    return Fit(max(rivals, key=lambda one: one.gain(channel)), diagonal, rounded)
