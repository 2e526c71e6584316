import pytest

import dlnc_exact


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Compile once in this process, so that the commands that tests start find the kernels on disk."""
    dlnc_exact.solve([[0]])
