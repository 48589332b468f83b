"""``dsparse demo``."""


def demo() -> None:
    """Fit over 100,000 polynomial terms of the diabetes data, from zarr, on two dask workers."""
    from dsparse.cli.demo_job import run

    run()
