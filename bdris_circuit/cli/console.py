"""What the commands print. Results go to stdout; progress and warnings to stderr."""

import json
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any

import typer

from bdris_circuit.exporters.escape import one_line

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
_PATIENCE = 2.0  # seconds before a run counts as long


def print_json(result: dict[str, Any]) -> None:
    """Print the result as one JSON object."""
    print(json.dumps(result, indent=2, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Print labels and their texts in two columns."""
    rows = list(rows)
    indent = max((len(label) for label, _ in rows), default=0) + 2
    width = max(shutil.get_terminal_size().columns, 60) if sys.stdout.isatty() else 10_000
    for label, text in rows:
        lines = textwrap.wrap(one_line(text), width - indent, break_long_words=False, break_on_hyphens=False)
        print(label.ljust(indent) + ("\n" + " " * indent).join(lines))


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Give a `Progress` for long runs: a bar on a terminal, and a line now and then in a log."""
    shown = time.monotonic()
    bar: list[Any] = []

    with ExitStack() as stack:

        def report(stage: str, done: int, total: int) -> None:
            nonlocal shown
            if bar:
                bar[0].update(bar[1], description=stage, completed=done, total=total)
            elif time.monotonic() - shown > _PATIENCE and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import Progress

                live = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bar.extend([live, live.add_task(stage, completed=done, total=total)])
            elif time.monotonic() - shown > _PATIENCE:
                print(f"{stage}: {done} of {total}", file=sys.stderr, flush=True)
                shown = time.monotonic() + _PATIENCE

        yield report
