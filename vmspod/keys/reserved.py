"""The names that a parameter, a name of data, or a plugin's key or column cannot have."""

import keyword

from vmspod.base.errors import VmspodError

_IN_FORMULAS = {
    "a coordinate": "x y z",
    "the time": "t",
    "the constant π": "pi",
    "the exact solution, in Dirichlet data": "exact",
    "a function in formulas": (
        "sin cos tan asin acos atan atan2 sinh cosh tanh exp log sqrt erf abs sign floor min max "
        "where"
    ),
}
# The keys of the built-in models, which a plugin's models may take too
MODEL_KEYS = ("R", "alpha", "alpha_scale", "delta", "chi", "ridge", "opinf_degree")
_IN_TABLES = {
    "a coordinate": "x y z",
    "the time": "t",
    "a grid key": (
        "model r energy dt refine reference degree scheme nonlinearity stabilization grad_div "
        "snapshot_every inner_product center difference_quotients mean_term start_from sample"
    ),
    "a key of a built-in model": " ".join(MODEL_KEYS),
    "the last training time, a key of pod.train": "until",
    "the mesh size, a column of runs.csv": "h",
    "the solution, a column of probes.csv": "u u_x u_y u_z",
    "a column of runs.csv": (
        "sweep error e1 e2 e3 tail seconds split tuned status judged_by rank shedding_frequency "
        "energy_ratio energy_ratio_test statistics_floor statistics_floor_test statistics_halves "
        "extrapolates"
    ),
    "a column of spectrum.csv": "mode eigenvalue",
    "a column of rates.csv": "quantity against points slope slope_low slope_high theory caveat",
    "a column of differences.csv": "difference_to_next",
    "a column of comparison.csv": "published computed ratio",
    "a column of the stored runs": "point diverged above_rank unstable aliased",
}
_COLUMN_PREFIXES = ("error_", "seconds_")
_ENDINGS_OF_ERRORS = (
    *("dns", "relative", "projection", "statistics", "bound", "dt", "h1"),
    *("worst", "final", "training", "test", "validation"),
)


def _by_name(names_by_meaning: dict[str, str]) -> dict[str, str]:
    return {name: meaning for meaning, names in names_by_meaning.items() for name in names.split()}


_WORDS_OF_FORMULAS = _by_name(_IN_FORMULAS)
_KEYS_AND_COLUMNS = _by_name(_IN_TABLES)
RESERVED_FOR = _WORDS_OF_FORMULAS | _KEYS_AND_COLUMNS


def meaning_in_tables(name: str) -> str | None:
    """Return what `name` means as a grid key or as a column of the results, if it is one."""
    if name.startswith(_COLUMN_PREFIXES):
        return f"the columns of runs.csv that begin with {name.partition('_')[0]}_"
    return _KEYS_AND_COLUMNS.get(name)


def reserved_from_plugins(name: str) -> str | None:
    """Return what `name` is reserved for, if no key or column of a plugin can have it."""
    if name in ("problem", "basis", "self", "projection"):
        return "an argument of vmspod.project or of a model's methods"
    if name in ("eps", "u_min", "u_max"):  # which are good names for a parameter
        return "a column of runs.csv"
    return meaning_in_tables(name)


def check_parameter_name(name: str) -> None:
    """Refuse a name that formulas could not use, or that is a grid key or a column already."""
    _check_name(name, "a parameter's name", _WORDS_OF_FORMULAS.get(name) or meaning_in_tables(name))


def check_field_name(name: str) -> None:
    """Refuse a name that a parameter could not have, or that would make a column ambiguous."""
    meaning = _WORDS_OF_FORMULAS.get(name) or meaning_in_tables(name)
    if name.partition("_")[0] in _ENDINGS_OF_ERRORS:
        meaning = meaning or "the columns of runs.csv that end in it"
    _check_name(name, "a field's name", "the diffusivity" if name == "eps" else meaning)


def check_imported_name(name: str) -> None:
    """Refuse a name for an imported field that would make a column of its errors ambiguous."""
    if not name.strip() or name.partition("_")[0] in _ENDINGS_OF_ERRORS:
        raise VmspodError(f"the column error_{name} would be ambiguous; rename the field '{name}'")


def check_data_name(name: str) -> None:
    """Refuse a name that formulas could not use. Data are no keys or columns, so `u` is free."""
    _check_name(name, "a name of data", _WORDS_OF_FORMULAS.get(name))


def _check_name(name: str, what: str, meaning: str | None) -> None:
    if not name.isidentifier():
        raise VmspodError(f"{what} is one word of letters, digits and _, and starts with no digit")
    remedy = f"choose another, such as {name.capitalize() if '_' in name else name}_"
    if keyword.iskeyword(name):
        raise VmspodError(
            f"this name is reserved as a keyword of Python, whose grammar formulas follow; {remedy}"
        )
    if meaning:
        raise VmspodError(f"this name is reserved for {meaning}; {remedy}")
