"""A built board against its design: from measured traces, through a fit of its parts, to a verdict."""

from bdris_circuit.bench.check.board import check_board
from bdris_circuit.bench.check.result import BoardCheck, Reading

__all__ = ["BoardCheck", "Reading", "check_board"]
