"""The unit of work that a worker is given."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bdris_circuit.study.draws import draws_of
from bdris_circuit.study.ideal import ideal_gains
from bdris_circuit.study.moments import Moments
from bdris_circuit.study.plan import Batch, Plan


def run_batch(plan: Plan, batch: Batch) -> tuple[Batch, Moments]:
    """Return the batch with the sums over its draws, for every curve."""
    gains = partial(ideal_gains)
    if plan.kit:
        from bdris_circuit.study.fitted import fitted_gains  # SciPy's optimisers are slow to import

        gains = partial(fitted_gains, kit=plan.kit, frequency=plan.frequency)
    # BLAS rounds differently on more threads, and the results must not depend on who computes them.
    with threadpool_limits(1):
        draws = draws_of(batch, plan.seed)
        h_ri, h_it = (np.linalg.norm(matrix, 2, axis=(1, 2)) for matrix in (draws.h_ri, draws.h_it))
        return batch, Moments.of((h_ri * h_it) ** 2, gains(draws, plan.curves(batch.point.ports)))
