import dask
import pytest


@pytest.fixture(params=["threads", "client"])
def either_runtime(request):
    """Fits run on local threads, and then on two real workers."""
    if request.param == "client":
        request.getfixturevalue("client")
    with dask.config.set({"dsparse.scheduler": request.param}):
        yield
