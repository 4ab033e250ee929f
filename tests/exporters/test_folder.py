import errno
import signal
from pathlib import Path

import pytest

from bdris_circuit import BdrisError
from bdris_circuit.exporters.folder import write_files


def listing(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def failing(error):
    yield "half a file"
    raise error


@pytest.mark.parametrize(
    ("error", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), BdrisError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_while_writing_changes_nothing(tmp_path, error, seen):
    write_files(tmp_path, {"a": "old", "stale": "old"})
    for folder in (tmp_path, tmp_path / "new/deeper"):
        with pytest.raises(seen):
            write_files(folder, {"a": "new", "b": failing(error)}, stale=["stale"])
        assert listing(tmp_path) == {"a": "old", "stale": "old"}


@pytest.mark.parametrize("step", range(5))
def test_a_failed_rename_is_rolled_back(tmp_path, monkeypatch, step):
    write_files(tmp_path, {"a": "old", "b": "old", "stale": "old"})
    real, calls = Path.replace, iter(range(99))

    def replace(source, target):
        if next(calls) == step:
            raise PermissionError(errno.EACCES, "open in a spreadsheet")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(BdrisError, match="open in a spreadsheet"):
        write_files(tmp_path, {"a": "new", "b": "new"}, stale=["stale"])
    assert listing(tmp_path) == {"a": "old", "b": "old", "stale": "old"}


def test_ctrl_c_among_the_renames_waits_for_the_last(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": "old", "b": "old"})
    real = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), real(*paths)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
    try:
        with pytest.raises(KeyboardInterrupt):
            write_files(tmp_path, {"a": "new", "b": "new"})
    finally:
        signal.signal(signal.SIGINT, handler)
    assert listing(tmp_path) == {"a": "new", "b": "new"}


def test_files_and_folders_in_the_way(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "file").write_text("mine")
    with pytest.raises(BdrisError, match="a folder is in the way"):
        write_files(tmp_path, {"a": "new"})
    with pytest.raises(BdrisError, match="not a folder"):
        write_files(tmp_path / "file/out", {"a": "new"})
