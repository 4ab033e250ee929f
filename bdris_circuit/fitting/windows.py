"""Escapes from a local optimum, tried in every part of the surface at once.

Every port is loaded by its antenna, so a change fades within a few ports. The ports are cut into windows, each
trial disturbs all windows and climbs again, and each window then keeps the trial that served it best.
"""

from enum import IntEnum
from functools import lru_cache

import networkx as nx
import numpy as np

from bdris_circuit.arrays import Complexes, Flags, Indices
from bdris_circuit.fitting.palette import Palette
from bdris_circuit.fitting.power import Power
from bdris_circuit.fitting.relaxation import Settings, climb
from bdris_circuit.fitting.starts import link_positions, with_shunts
from bdris_circuit.topology import Topology

_WIDTH = 12  # ports
_STEPS = 20
_SPANS = (1, 1, 2, 2, 3, 5)  # ports that one kick hits


class _Kick(IntEnum):
    """The ways to disturb a few ports. In the first four, the shunts then restore the voltages."""

    FLIP = 0
    """A capacitor for an inductor in the links, and the other way round."""
    CUT = 1
    """The links nearly open, or with lines wholly so."""
    REDRAW = 2
    """Random links, laid if they were open."""
    SHOVE = 3
    """Other port voltages, and links that carry the same power between them."""
    SHUNT = 4
    """Random shunts, which can jump the phases that a kit does not reach."""


@lru_cache(maxsize=8)
def branch_places(topology: Topology) -> Indices:
    """Number the ports so that neighbours are close, and give each link the number of its later port."""
    if topology.is_forest:
        order = topology.traversal.order
    else:
        order = np.fromiter(nx.dfs_preorder_nodes(topology.graph), np.intp, topology.ports) - 1
    place = np.argsort(order)
    return np.r_[place, place[topology.links].max(axis=1)]


def improve(
    palette: Palette, power: Power, best: Settings, trials: int, price: float, rng: np.random.Generator
) -> tuple[Settings, float]:
    """Return the outcome of one round from one setting, and its amplitude less the `price` of each link."""
    ports = palette.ports
    count = max(1, round(ports / _WIDTH))
    places = (branch_places(palette.topology) + rng.integers(ports)) % ports
    window = places * count // ports
    span = rng.choice(_SPANS, (trials, count))
    jitter = ports // count // (4 if count > 1 else 2)
    first = (
        (2 * np.arange(count) + 1) * ports // (2 * count)
        - span // 2
        + rng.integers(-jitter, jitter + 1, span.shape)
    )
    hit = (places >= first[:, window]) & (places < (first + span)[:, window])
    kicks = rng.integers(len(_Kick), size=span.shape)[:, window]

    diagonal, off, _ = palette.relaxed(best.positions, best.laid)
    held = power.pinned(diagonal, off) if count > 1 else power
    _, forward, adjoint = held.waves(diagonal, off)
    tried, values = climb(palette, held, _kicked(palette, best, forward, hit, kicks, rng), _STEPS)
    saved = price * (best.laid.astype(float) - tried.laid)
    grafts = tried[np.argsort(-values - saved.sum(axis=1), kind="stable")[: 1 if count > 1 else 4]]
    if count > 1:
        # The amplitude changes by exactly −adjointᵀ·ΔY·v, with v of the changed board: a sum over the ports.
        new_diagonal, new_off, _ = palette.relaxed(tried.positions, tried.laid)
        voltages = held.waves(new_diagonal, new_off)[1]
        by_port = -(adjoint * palette.currents(new_diagonal - diagonal, new_off - off, voltages)).real
        gains = np.array([np.bincount(window, row) for row in np.hstack([by_port, saved])])
        winner, gain = gains.argmax(axis=0)[window], gains.max(axis=0)
        # Windows do feel each other a little, so the surest grafts are also tried without the rest.
        taken = gain[window] >= np.maximum(0, [0, *np.quantile(gain, [0.5, 0.8])])[:, None]
        positions = np.take_along_axis(tried.positions, winner[None], axis=0)
        laid = np.take_along_axis(tried.laid, winner[None, ports:], axis=0)
        grafts += Settings(
            np.where(taken, positions, best.positions), np.where(taken[:, ports:], laid, best.laid)
        )
    grafts, values = climb(palette, power, grafts, _STEPS)
    values = values - price * grafts.laid.sum(axis=1)
    return grafts[np.argmax(values, keepdims=True)], float(values.max())


def _kicked(
    palette: Palette,
    best: Settings,
    voltages: Complexes,
    hit: Flags,
    kicks: Indices,
    rng: np.random.Generator,
) -> Settings:
    """Disturb the branches that are `hit` (trials, N + L), each by its kick."""
    ports, (a, b) = palette.ports, palette.topology.links.T
    flip, cut, redraw, shove, shunt = (hit & (kicks == kick) for kick in _Kick)
    flip, cut, redraw = flip[:, ports:], cut[:, ports:], redraw[:, ports:]
    shove, shunt = shove[:, :ports], shunt[:, :ports]
    diagonal, off, _ = palette.relaxed(best.positions, best.laid)
    currents, old = palette.currents(diagonal, off, voltages), off.imag

    push = shove * (rng.standard_normal((*shove.shape, 2)) @ np.array([1, 1j]))
    push *= 0.4 * np.sqrt(np.mean(np.abs(voltages) ** 2))
    moved = voltages + push
    flow, across = (
        old * (voltages[:, a].conj() * voltages[:, b]).imag,
        (moved[:, a].conj() * moved[:, b]).imag,
    )
    noise = rng.standard_normal(flip.shape) / np.sqrt(max(1, len(a) / ports))
    wanted = np.select(
        [flip, cut, redraw], [-old, 0.2 * noise * old, 0.5 * noise], flow * across / (across**2 + 1e-200)
    )
    changed = flip | cut | redraw | shove[:, a] | shove[:, b]

    positions = link_positions(palette, np.clip(wanted, -1, 1))
    positions[:, :ports] = best.positions[:, :ports]
    np.copyto(positions[:, ports:], best.positions[:, ports:], where=~changed)
    laid = (best.laid | flip | redraw) & ~(cut & palette.may_open & bool(palette.board.lines))
    kicked = with_shunts(
        palette, Settings(positions, laid), moved, currents - push, palette.touched(changed) | shove
    )
    anywhere = palette.positions(np.tan(np.pi * rng.random(hit.shape)))
    np.copyto(kicked.positions[:, :ports], anywhere[:, :ports], where=shunt)
    return kicked
