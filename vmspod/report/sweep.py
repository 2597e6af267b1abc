"""A sweep's rows, and what it varies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmspod.keys.columns import POD_KEYS, VALIDATION_ERRORS, extrema
from vmspod.keys.schema import Dns
from vmspod.keys.values import TUNED
from vmspod.report.judging import error_column
from vmspod.rom.mean_term import FULL
from vmspod.study.grid import Sample
from vmspod.study.models import reported

# The keys of a run that have a column only if a grid names them
RUN_DEFAULTS = {"mean_term": FULL, "start_from": "prediction"}


def rom_keys(rows: pd.DataFrame) -> list[str]:
    """List the columns of `rows` that tell one ROM from another."""
    names = ["r", "energy", *reported().options, *RUN_DEFAULTS, *POD_KEYS]
    return [name for name in names if name in rows]


def as_asked(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return the columns `keys` as the study file gave them, before the runs filled them in.

    A tuned value is the word `tuned`. A value that came from a scale, as alpha comes from
    alpha_scale, is None, and so is one that does not apply.
    """
    asked = rows[list(keys)].astype(object)
    tuned_keys = [names.split() if isinstance(names, str) else [] for names in rows["tuned"]]
    scales = reported().scales
    for key in keys:
        if key in scales and scales[key] in rows:
            asked.loc[rows[scales[key]].notna(), key] = None
        is_tuned = np.array([key in names for names in tuned_keys], bool)
        asked.loc[is_tuned, key] = TUNED
    return asked.where(asked.notna(), None)


def groups(
    rows: pd.DataFrame, keys: Sequence[str]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Group `rows` by the `as_asked` values of `keys`, in the order in which those occur."""
    positions: dict[tuple[Any, ...], list[int]] = {}
    for position, values in enumerate(as_asked(rows, keys).to_numpy().tolist()):
        positions.setdefault(tuple(values), []).append(position)
    for values, found in positions.items():
        yield dict(zip(keys, values, strict=True)), rows.iloc[found]


@dataclass(frozen=True)
class Sweep:
    """The rows of runs.csv for one sweep, with the grid keys that it varies."""

    name: str
    rows: pd.DataFrame
    dns: pd.DataFrame  # the DNS rows of its cases
    varied: list[str]  # the grid keys that take several values in this sweep
    case_keys: list[str]  # the columns that tell the study's cases apart
    statistics: list[str]  # the columns of the quantities and probes that are worth showing
    measures: list[str]  # the columns that `output.measures` adds
    fields: list[str]  # of the solution; each of several has errors of its own
    first_settings: Dns  # of its first case; a setting that all cases share has no column
    samples: list[Sample]  # the ranges that its grids sample
    is_steady: bool
    validated: dict[str, str]  # the column of the error in validation, by those that it applies to
    every_dns: pd.DataFrame  # `dns`, and any rows of its training cases

    @property
    def readings(self) -> list[str]:
        """The columns of physical values: the extrema, the quantities and the probes."""
        return [*(name for name in self.measures if name in extrema(self.fields)), *self.statistics]

    @property
    def error(self) -> str:
        """The column that ranks its runs."""
        return error_column(self.rows)

    @property
    def validation_errors(self) -> list[str]:
        """The columns of the mean and the worst error in validation, if its runs have them."""
        mean = VALIDATION_ERRORS[0]
        return VALIDATION_ERRORS if mean in self.rows and self.rows[mean].notna().any() else []

    @property
    def rom_keys(self) -> list[str]:
        return rom_keys(self.rows)

    @property
    def has_energy(self) -> bool:
        """Whether `energy` chose the r of some runs."""
        return "energy" in self.rom_keys and bool(self.rows["energy"].notna().any())

    @property
    def mixes_r_and_energy(self) -> bool:
        """Whether some ROMs were given `energy` and others r. One value then tells them apart."""
        roms = self.rows[self.rows["model"] != "dns"]
        return self.has_energy and bool(roms["energy"].isna().any())

    def settings_of(self, series: pd.DataFrame) -> Dns:
        """Return the DNS settings of `series`: rows of this sweep that all share them."""
        keys = set(Dns.model_fields).intersection(self.case_keys)
        return self.first_settings.model_copy(update={key: series[key].iloc[0] for key in keys})

    @property
    def constants(self) -> dict[str, Any]:
        """The grid keys to which the study gave one value, in all the runs that have them."""
        asked = as_asked(self.rows, ["model", *self.case_keys, *self.rom_keys])
        if self.mixes_r_and_energy:
            asked = asked.drop(columns="energy")
        found = {}
        for key, column in asked.items():
            values = column.dropna().unique()
            if key not in self.varied and len(values) == 1 and values[0] != TUNED:
                found[key] = values[0]
        return found

    def others(self, *keys: str) -> list[str]:
        """List the varied keys other than `keys`. Leaving out `energy` leaves out r too."""
        if "energy" in keys and self.has_energy:
            keys = (*keys, "r")
        varied = list(self.varied)
        # Along r, a ROM that `energy` chose is one more point of the same series.
        if self.mixes_r_and_energy and "energy" not in varied and "r" not in keys:
            varied.append("energy")
        return [key for key in varied if key not in keys]

    def with_numbers_for(self, *keys: str) -> pd.DataFrame:
        """Select the rows to which the study file gave a number for each of `keys`."""
        asked = as_asked(self.rows, keys)
        return self.rows[(asked.notna() & (asked != TUNED)).all(axis=1)]
