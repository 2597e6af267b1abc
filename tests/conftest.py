import gc
import os

import pytest
from hypothesis import settings

# Tests run side by side on small matrices, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests start hundreds of processes, each of which would compile all that it imports.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector from scanning the imports and the tests again and again."""
    gc.freeze()


@pytest.fixture
def unsaved_figures(monkeypatch):
    """The figures that a study draws, by their names. They are laid out, but not written."""
    from vmspod.plot import style

    drawn = {}
    save = style.save

    def lay_out(figure, paths):
        save(figure, [])
        drawn[paths[0].stem] = figure

    monkeypatch.setattr(style, "save", lay_out)
    return drawn
