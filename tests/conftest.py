import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of outside test files, which are not ours to distribute."""
    folder = os.environ.get("BDRIS_TEST_DATA")
    if not folder:
        pytest.skip("BDRIS_TEST_DATA is not set")
    return Path(folder).resolve()


def _program(name):
    path = shutil.which(name)
    if path is None:
        # BDRIS_REQUIRE_TOOLS is set where the programs were just installed, so a skip would hide a fault.
        (pytest.fail if os.environ.get("BDRIS_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return path


@pytest.fixture(scope="session")
def ngspice():
    return _program("ngspice")


@pytest.fixture(scope="session")
def gnucap():
    return _program("gnucap")


@pytest.fixture(scope="session")
def chromium():
    return _program("chromium")
