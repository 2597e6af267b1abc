"""What a ROM saves over the DNS, and after how many cases that pays for its training."""

from math import ceil

import pandas as pd

from vmspod.report.verdict import of_matching_dns

# The grid keys in which a case always agrees with its training cases. They decide a step's cost.
DISCRETIZATION = ("refine", "degree", "scheme", "nonlinearity", "stabilization", "snapshot_every")


def _likely_seconds(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Estimate for each of `roms` what a DNS of its case takes. `keys` tell the cases apart.

    The estimate comes from the DNS runs with the same mesh and settings, and if there are any,
    from those that also have the same dt.
    """
    settings = [key for key in keys if key in DISCRETIZATION]
    seconds = _median_seconds(roms, dns, settings)
    if "dt" in keys:
        seconds = _median_seconds(roms, dns, [*settings, "dt"]).fillna(seconds)
    return seconds


def _median_seconds(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> pd.Series:
    return of_matching_dns(roms, dns, keys, "seconds", "median")


def _costs(row: pd.Series, dns_seconds: float) -> dict[str, str]:
    """Work out what a ROM saves on one more case, and when that has paid for building it."""
    online = row["seconds"] + row["seconds_projection"]
    offline = row["seconds_offline"]
    pays = f"{ceil(offline / (dns_seconds - online)):,}" if online < dns_seconds else "never"
    return {
        "speed-up": _two_digits(dns_seconds / online),
        "offline time": f"{_two_digits(offline)} s",
        "pays after": pays,
    }


def costs_of_each(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Work out the costs of each of `roms`, against the DNS of its own case if that has run."""
    seconds = _median_seconds(roms, dns, keys).fillna(_likely_seconds(roms, dns, keys))
    costs = [_costs(row, seconds[index]) for index, row in roms.iterrows()]
    return pd.DataFrame(costs, index=roms.index)


def mean_costs(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> dict[str, str]:
    """Work out the costs of the average run among `roms`."""
    mean = roms[["seconds", "seconds_projection", "seconds_offline"]].mean()
    return _costs(mean, _likely_seconds(roms, dns, keys).mean())


def _two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:.2g}"
