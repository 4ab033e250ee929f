"""The best surface without links. For given beamformers and a common phase, each port chooses alone."""

import numpy as np

from bdris_circuit.arrays import Complexes, Indices
from bdris_circuit.fitting.power import Scene
from bdris_circuit.synthesis.waves import dominant

_PHASES = 48
_ROUNDS = 60


def best_reflections(scene: Scene, gammas: Complexes) -> Indices:
    """Return the index into `gammas` for each port, for several good surfaces, the best first.

    Coupling is left out: the scene's load is taken as matched.
    """
    left, right = scene.left, scene.right / 2
    direct = scene.offset + left @ right
    edges, corners = _hull(gammas)
    rng = np.random.default_rng(0)
    beams = 1 if direct.size == 1 else 8
    precoder, combiner = (
        rng.standard_normal((beams, size, 2)) @ np.array([1, 1j]) for size in direct.shape[::-1]
    )
    precoder[0], combiner[0] = dominant(right), dominant(left.T)
    turns = np.ones(1) if scene.is_pinned else np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    if scene.is_pinned:
        precoder, combiner = np.ones((2, 1, 1), complex)
    precoder, combiner = (
        (turns[:, None, None] * precoder).reshape(-1, right.shape[1]),
        np.tile(combiner, (len(turns), 1)),
    )
    picks = np.zeros((0, 0), np.intp)
    for step in range(_ROUNDS):
        weights = (combiner @ left) * (precoder @ right.T)
        previous, picks = picks, corners[np.searchsorted(edges, -np.angle(weights))]
        through = direct + np.stack([(gammas[picks] * row) @ right for row in left], axis=1)
        amplitude, combiner, precoder = scene.beams(through)
        if np.array_equal(previous, picks):
            break
        if step % 4 == 3:
            keep = np.argsort(-amplitude, kind="stable")[: max(16, len(picks) // 2)]
            picks, amplitude, combiner, precoder = (
                picks[keep],
                amplitude[keep],
                combiner[keep],
                precoder[keep],
            )
    _, distinct = np.unique(-amplitude.round(12), return_index=True)
    return picks[distinct]


def _hull(gammas: Complexes) -> tuple[np.ndarray, Indices]:
    """Return the directions at which the furthest of these points changes, and that point between them."""
    directions = np.linspace(-np.pi, np.pi, 4 * len(gammas) + 721)
    furthest = np.array([np.argmax((gammas * np.exp(-1j * one)).real) for one in directions])
    corners = furthest[np.r_[True, np.diff(furthest) != 0]]
    edges = np.angle(np.diff(gammas[corners]) / 1j)
    return np.maximum.accumulate(edges), corners
