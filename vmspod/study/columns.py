"""The columns of runs.csv."""

from vmspod.reduction.closures import CLOSURES

FIRST = ["sweep", "model", "eps", "r", "R", "alpha_scale", "alpha"]
FIRST += ["error", "error_dns", "error_projection", "e1", "e2", "e3", "seconds"]
ALWAYS = [*FIRST, "error_bound", "split", "tuned", "status"]
WHERE_THEY_APPLY = ["error_dns_training", "error_dns_test", "tail", "h"]
LAST = ["error_relative", "seconds_projection", "seconds_offline"]
RESERVED = [*ALWAYS, *WHERE_THEY_APPLY, "mode", "eigenvalue", "point", "diverged"]
RESERVED += ["quantity", "against", "points", "slope", "theory", "published", "computed", "ratio"]

_PARAMETERS = [parameter for closure in CLOSURES.values() for parameter in closure.parameters]
OPTIONS = list(
    dict.fromkeys(n for p in _PARAMETERS for n in [p.name, *[p.scale_name] * bool(p.unit)])
)
INTEGERS = ["r", "refine", *(p.name for p in _PARAMETERS if p.counts_modes)]
TEXT_KEYS = ["model", "mean_term"]  # the grid keys whose values are names
