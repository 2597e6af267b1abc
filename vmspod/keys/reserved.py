"""The names that no parameter, and no key of a plugin, can have, with what each is reserved for.

The table is fixed, since a name that a release allowed must stay allowed. Where a later grid key
or column has the name of a study's parameter, parameters.py keeps the two apart.
"""

import keyword

from vmspod.base.errors import VmspodError
from vmspod.keys.parameters import is_parameter
from vmspod.rom.models import faults
from vmspod.rom.models.base import Model, key_names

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
_NAMES_BY_MEANING = _IN_FORMULAS | {
    "the solution, a column of probes.csv": "u",
    "the grid key that chooses the model": "model",
    "the grid key for the number of modes": "r",
    "the grid key for the time step": "dt",
    "the grid key that refines the mesh": "refine",
    "the grid key that says whether a DNS runs": "reference",
    "a grid key of the model vms": "R alpha alpha_scale",
    "a grid key of the model filter": "delta chi",
    "the last training time, a key of pod.train": "until",
    "the mesh size, a column of runs.csv": "h",
    "a column of runs.csv": (
        "sweep error error_dns error_projection error_bound error_dns_training error_dns_test "
        "e1 e2 e3 tail seconds split tuned status"
    ),
    "a column of spectrum.csv": "mode eigenvalue",
    "a column of rates.csv": "quantity against points slope theory",
    "a column of comparison.csv": "published computed ratio",
    "a column of the stored runs": "point diverged",
}
RESERVED_FOR = {
    name: meaning for meaning, names in _NAMES_BY_MEANING.items() for name in names.split()
}

# What a plugin's models, keys and columns cannot be called. A later built-in name yields to them.
MODEL_NAMES = ("dns", "pod", "galerkin", "vms", "supg", "filter", "leray", "fitted")
_SHARED_KEYS = ("R", "alpha", "alpha_scale", "delta", "chi", "ridge")
_NOT_FOR_PLUGINS = {
    "a grid key": (
        "eps energy degree scheme nonlinearity stabilization snapshot_every grad_div "
        "inner_product center difference_quotients mean_term ridge"
    ),
    "a column of vmspod's tables": (
        "u_min u_max u_x u_y u_z rank above_rank unstable aliased shedding_frequency "
        "difference_to_next energy_ratio energy_ratio_test slope_low slope_high "
        "statistics_floor statistics_floor_test statistics_halves energy_ratio_predicted "
        "offline remark case cases rom most_modes partial flaw suffix caveat"
    ),
    "an argument of vmspod.project or of a model's methods": "problem basis self projection",
}


def reserved_from_plugins(name: str) -> str | None:
    """What a name is reserved for, if no key or column of a plugin can have it."""
    if name.startswith(("error_", "seconds_")) or is_parameter(name):
        return "vmspod's own columns, which begin like it"
    for meaning, names in _NOT_FOR_PLUGINS.items():
        if name in names.split():
            return meaning
    is_free = RESERVED_FOR.get(name) in _IN_FORMULAS and name not in ("x", "y", "z", "t")
    return None if is_free else RESERVED_FOR.get(name)


def check_keys_of(model: Model) -> None:
    """Refuse the keys of a user's model that mean something else. Models may share a key."""
    for name in key_names(model):
        meaning = reserved_from_plugins(name)
        if meaning and name not in _SHARED_KEYS:
            cause = f"'{name}' is reserved for {meaning}; choose another name"
            raise faults.faulty_attribute(model, "keys", cause)
    for key in model.keys:
        if key.name == "R" and not key.counts_modes:
            cause = "'R' counts modes in every model; give counts_modes=True, or another name"
            raise faults.faulty_attribute(model, "keys", cause)


def check_parameter_name(name: str) -> None:
    """Refuse a name that formulas could not use, or that means something else in a study."""
    _check_name(name, "a parameter's name", RESERVED_FOR)


def check_data_name(name: str) -> None:
    """Refuse a name that formulas could not use. Data are no keys or columns, so `u` is free."""
    meanings = {word: meaning for word, meaning in RESERVED_FOR.items() if meaning in _IN_FORMULAS}
    _check_name(name, "a name of data", meanings)


def _check_name(name: str, what: str, reserved: dict[str, str]) -> None:
    if not name.isidentifier():
        raise VmspodError(f"{what} is one word of letters, digits and _, and starts with no digit")
    remedy = f"choose another, such as {name}_"
    if keyword.iskeyword(name):
        raise VmspodError(
            f"this name is reserved as a keyword of Python, whose grammar formulas follow; {remedy}"
        )
    if name in reserved:
        raise VmspodError(f"this name is reserved for {reserved[name]}; {remedy}")
