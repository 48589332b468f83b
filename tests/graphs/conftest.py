import dask
import pytest


@pytest.fixture(autouse=True)
def threads_unless_a_client_is_asked_for(request):
    """While the shared cluster runs, dask still offers the closed client that started it."""
    scheduler = "auto" if "client" in request.fixturenames else "threads"
    with dask.config.set({"dsparse.scheduler": scheduler}):
        yield
