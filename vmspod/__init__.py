"""Reduced-order model studies of convection-dominated transport.

The public Python interface is the names in __all__; see docs/api.md. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vmspod.base.errors import VmspodError

if TYPE_CHECKING:
    from vmspod.api.basis import Basis
    from vmspod.api.many import Solutions
    from vmspod.api.pod import pod
    from vmspod.api.problem import Problem
    from vmspod.api.project import project
    from vmspod.api.results import compare
    from vmspod.api.rom import Rom, Trajectory
    from vmspod.api.sampling import sample
    from vmspod.api.simulation import simulate
    from vmspod.api.snapshots import Snapshots
    from vmspod.dns.reduced import ReducedEquations
    from vmspod.rom.models.base import Key, Model
    from vmspod.rom.projection import Projection
    from vmspod.rom.training import TrainingData, TrainingRun
    from vmspod.run.studies import load_model, load_results, run_study

__version__ = "0.4.0"
__all__ = [
    "Basis",
    "Key",
    "Model",
    "Problem",
    "Projection",
    "ReducedEquations",
    "Rom",
    "Snapshots",
    "Solutions",
    "TrainingData",
    "TrainingRun",
    "Trajectory",
    "VmspodError",
    "compare",
    "load_model",
    "load_results",
    "pod",
    "project",
    "run_study",
    "sample",
    "simulate",
]

_MODULES = {
    "run.studies": ("load_model", "load_results", "run_study"),
    "api.basis": ("Basis",),
    "api.many": ("Solutions",),
    "api.pod": ("pod",),
    "api.project": ("project",),
    "api.results": ("compare",),
    "api.problem": ("Problem",),
    "api.rom": ("Rom", "Trajectory"),
    "api.sampling": ("sample",),
    "api.simulation": ("simulate",),
    "api.snapshots": ("Snapshots",),
    "rom.models.base": ("Key", "Model"),
    "rom.projection": ("Projection",),
    "rom.training": ("TrainingData", "TrainingRun"),
    "dns.reduced": ("ReducedEquations",),
}


def __getattr__(name: str) -> Any:
    """Import the numerical stack only when it is used: every job starts by importing this."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"vmspod.{module}"), name)
    raise AttributeError(f"module 'vmspod' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
