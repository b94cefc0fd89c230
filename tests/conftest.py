import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from pcphot.engines.petsc import runtime

needs_petsc = pytest.mark.skipif(not runtime.installed(), reason="needs a complex PETSc")


def pytest_configure(config):
    config.addinivalue_line("markers", "petsc: needs a complex PETSc, SLEPc and MPI")
    config.addinivalue_line("markers", "slow: a long verification run, for `pytest -m slow` and CI")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("petsc"):
            item.add_marker(needs_petsc)


@pytest.fixture(params=["direct", pytest.param("petsc", marks=pytest.mark.petsc)])
def engine(request):
    return request.param


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
