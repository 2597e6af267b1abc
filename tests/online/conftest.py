import pytest

from vmspod.cases.projector import Projector


@pytest.fixture
def projections(monkeypatch):
    """The cases that have been projected on the mesh, as a list that grows."""
    cases = []
    project = Projector.project

    def counted(self, case, dns=None):
        cases.append(case)
        return project(self, case, dns)

    monkeypatch.setattr(Projector, "project", counted)
    return cases
