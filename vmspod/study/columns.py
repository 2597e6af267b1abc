"""The columns of runs.csv."""

from vmspod.reduction.closures import CLOSURES

ALWAYS = [
    *("sweep", "model", "eps", "r", "R", "alpha_scale", "alpha"),
    *("error", "error_dns", "error_projection", "e1", "e2", "e3", "seconds"),
    *("error_bound", "split", "tuned", "status"),
]
WHERE_THEY_APPLY = ["error_dns_training", "error_dns_test", "tail", "h"]
LAST = ["error_relative", "seconds_projection", "seconds_offline"]
RESERVED = [*ALWAYS, *WHERE_THEY_APPLY, "mode", "eigenvalue", "point", "diverged"]
RESERVED += ["quantity", "against", "points", "slope", "theory", "published", "computed", "ratio"]


def _closure_keys() -> list[str]:
    keys = []
    for closure in CLOSURES.values():
        for parameter in closure.parameters:
            keys.append(parameter.name)
            if parameter.unit:
                keys.append(parameter.scale_name)
    return list(dict.fromkeys(keys))


OPTIONS = _closure_keys()
POD_KEYS = ["inner_product", "center", "difference_quotients"]
# The grid keys whose values are whole numbers, and those whose values are names or switches
INTEGERS = ["r", "refine", "degree", "snapshot_every"]
INTEGERS += [p.name for closure in CLOSURES.values() for p in closure.parameters if p.counts_modes]
TEXT_KEYS = ["model", "mean_term", "scheme", "stabilization", *POD_KEYS]
