import numpy as np
import pandas as pd
import pytest

from dsparse.cli import main


@pytest.fixture
def frame(tmp_path, monkeypatch):
    """The table in ``data.csv``, in an otherwise empty current folder."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((80, 6)), columns=["a", "[red]b", *"cdef"])
    frame.insert(1, "outcome", 2 * frame.a - frame["[red]b"] + rng.standard_normal(80))
    frame.to_csv("data.csv", index=False)
    return frame


@pytest.fixture
def run(capsys):
    """Run a command line in process, require its status, and return what it printed."""

    def run(line, status=0):
        found, printed = main(line.split()), capsys.readouterr()
        assert found == status, printed.err
        assert "Traceback" not in printed.err
        return printed

    return run
