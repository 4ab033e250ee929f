"""Batches on this machine's cores, through joblib."""

import os
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache

from joblib import Parallel, cpu_count, delayed

from bdris_circuit.errors import BdrisError
from bdris_circuit.study.batch import run_batch
from bdris_circuit.study.moments import Moments
from bdris_circuit.study.plan import Batch, Plan

_WORTH_A_PROCESS = 200_000  # ports × draws with ideal parts that take about as long as starting one


def on_cores(
    plan: Plan, batches: Sequence[Batch], workers: int | None
) -> Generator[tuple[Batch, Moments], None, None]:
    """Yield each batch as it finishes. By default all cores work, unless the study is very short."""
    size = sum(batch.point.ports * (batch.stop - batch.start) for batch in batches)
    workers = workers or (cpu_count() if plan.kit or size > _WORTH_A_PROCESS else 1)
    if (workers := min(workers, cpu_count(), len(batches))) <= 1:
        yield from (run_batch(plan, batch) for batch in batches)
        return
    parallel = Parallel(workers, backend="loky", batch_size=1, return_as="generator_unordered")
    results = parallel(delayed(_run_for)(os.getpid(), plan, batch) for batch in batches)
    try:
        for _ in batches:
            yield next(results)
        next(results, None)
    except BrokenExecutor:
        raise BdrisError(
            "a worker process died, perhaps for lack of memory; run the study again with fewer workers"
        ) from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on the batches that it cancels
            results.close()


def _run_for(parent: int, plan: Plan, batch: Batch) -> tuple[Batch, Moments]:
    if os.getppid() == parent:
        _end_with(parent)
    return run_batch(plan, batch)


@cache
def _end_with(parent: int) -> None:
    """End this worker when the study is killed. It would otherwise linger for minutes, holding the pipes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
