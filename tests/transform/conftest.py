import pytest

from embedkit.transform.execution.engine import BEST, Engine


@pytest.fixture(params=Engine, ids=lambda engine: engine.name.lower())
def engine(request, monkeypatch):
    """Runs a test on each engine that this machine has."""
    if request.param > BEST:
        pytest.skip(f"the {request.param.name} kernels do not run here")
    monkeypatch.setenv("EMBEDKIT_ENGINE", request.param.name)
    return request.param
