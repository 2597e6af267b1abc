"""The columns of runs.csv."""

from collections.abc import Collection, Iterable, Mapping

from vmspod.keys.schema import Output, Problem

# runs.csv has ALWAYS, then the study's grid keys, then WHERE_THEY_APPLY and LAST.
ALWAYS = [
    *("sweep", "model", "eps", "r", "R", "alpha_scale", "alpha"),
    *("error", "error_dns", "error_projection", "e1", "e2", "e3", "seconds"),
    *("error_bound", "split", "tuned", "status"),
]
WHERE_THEY_APPLY = ["error_dns_training", "error_dns_test", "error_dt", "tail", "h"]
LAST = ["error_relative", "seconds_projection", "seconds_offline", "judged_by", "extrapolates"]
# The columns, of any table, whose names no parameter but eps can have
RESERVED = [*ALWAYS, *WHERE_THEY_APPLY, "mode", "eigenvalue", "point", "diverged"]
RESERVED += ["quantity", "against", "points", "slope", "theory", "published", "computed", "ratio"]

POD_KEYS = ["inner_product", "center", "difference_quotients"]
# The grid keys whose values are names or switches
TEXT_KEYS = ["model", "mean_term", "scheme", "nonlinearity", "stabilization", *POD_KEYS]

_MEASURES = {word: [f"error_{word}", f"error_dns_{word}"] for word in ("h1", "worst", "final")}
MEASURED_ERRORS = [name for names in _MEASURES.values() for name in names]
VALIDATION_ERRORS = ["error_relative_validation", "error_relative_validation_worst"]
DIFFERENCE = "difference_to_next"  # of a DNS from that of the next finer level

KINETIC_ENERGY = "kinetic_energy"  # a quantity that every flow has
SHEDDING_FREQUENCY = "shedding_frequency"
_STATISTICS = ["mean", "min", "max", "final"]
_FORCE_STATISTICS = [*_STATISTICS, "amplitude", "frequency"]
_TELLING_STATISTICS = {"force": ["mean", "max", "amplitude"], "kinetic_energy": ["mean"]}


def extrema(fields: Collection[str]) -> list[str]:
    """List the columns of the least and the greatest value of each of `fields`."""
    return [f"{field}_{end}" for field in fields for end in ("min", "max")]


def of_each_field(error: str, fields: Collection[str]) -> dict[str, str]:
    """Return the column of each field's own `error`, by the field. A single field has none."""
    return {field: f"{error}_{field}" for field in fields} if len(fields) > 1 else {}


def fields_in(columns: Iterable[str]) -> list[str]:
    """List the fields that have errors of their own among the `columns` of some ROMs' rows."""
    start = "error_projection_"
    endings = [name.removeprefix(start) for name in columns if name.startswith(start)]
    return [ending for ending in endings if ending.partition("_")[0] != "test"]


def of_measures(measures: Collection[str], fields: Collection[str]) -> list[str]:
    """List the columns that these entries of `output.measures` add, but for each field's errors."""
    by_word = _MEASURES | {"extrema": extrema(fields)}
    return [name for word, names in by_word.items() if word in measures for name in names]


def validation_of(quantity: str) -> str:
    """Name the column of a quantity's root mean square error in validation."""
    return f"{quantity}_validation"


def quantity_kinds(problem: Problem, output: Output) -> dict[str, str]:
    """The kind of each quantity, such as `mean` or `force`, in the order of their columns."""
    kinds = {name: entry.kind for name, entry in output.quantities.items()}
    if problem.equation == "navier_stokes":
        kinds.setdefault(KINETIC_ENERGY, KINETIC_ENERGY)
    return kinds


def statistics_of(name: str, kind: str, is_steady: bool) -> list[str]:
    """The columns that sum up one quantity over time. A steady one has just its name."""
    if is_steady:
        return [name]
    return [f"{name}_{word}" for word in (_FORCE_STATISTICS if kind == "force" else _STATISTICS)]


def statistics(kinds: Mapping[str, str], is_steady: bool) -> list[str]:
    """The columns of all quantities. `kinds` has the kind of each, by its name."""
    names = [c for name, kind in kinds.items() for c in statistics_of(name, kind, is_steady)]
    return [*names, SHEDDING_FREQUENCY] if "force" in kinds.values() and not is_steady else names


def telling_statistics(kinds: Mapping[str, str], is_steady: bool) -> list[str]:
    """Those of the columns that tables and figures show."""
    if is_steady:
        return list(kinds)
    names = []
    for name, kind in kinds.items():
        words = _TELLING_STATISTICS.get(kind, ["mean", "max", "final"])
        names += [f"{name}_{word}" for word in words]
    return [*names, SHEDDING_FREQUENCY] if "force" in kinds.values() else names
