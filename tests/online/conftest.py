import pytest

from vmspod.api.reduction import Reduction


@pytest.fixture
def projections(monkeypatch):
    """The cases that have been projected on the mesh, as a list that grows."""
    cases = []
    project = Reduction.project

    def counted(self, case, *others):
        cases.append(case.values)
        return project(self, case, *others)

    monkeypatch.setattr(Reduction, "project", counted)
    return cases
