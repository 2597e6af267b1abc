import pytest

from vmspod.api.projector import Projector


@pytest.fixture
def projections(monkeypatch):
    """The cases that have been projected on the mesh, as a list that grows."""
    cases = []
    project = Projector.project

    def counted(self, discrete, own=None):
        cases.append(discrete.values)
        return project(self, discrete, own)

    monkeypatch.setattr(Projector, "project", counted)
    return cases
