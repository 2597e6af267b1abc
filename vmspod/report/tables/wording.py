"""The headings of a table and the note under it. Markdown and LaTeX say the same things."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vmspod.base.digits import digits_of
from vmspod.plot import labels
from vmspod.report.tables.table import Marked, Table
from vmspod.study.models import reported

_MEANINGS = {
    "statistics_floor": "the least error that these modes allow",
    "energy_ratio": "energy of the fluctuations over the DNS's",
    "energy_ratio_test": "energy of the fluctuations over the DNS's, on the test data",
}
_MEANINGS["statistics_floor_test"] = _MEANINGS["statistics_floor"]


class Wording(ABC):
    """What a table says. A subclass knows how one format spells it."""

    equals: str  # between a name and its number
    space: str  # between a number and its unit

    @abstractmethod
    def text(self, text: str) -> str:
        """Escape `text`."""

    @abstractmethod
    def phrase(self, words: str) -> str:
        """Set `words` of our own, which may have a formula such as $L^2$."""

    @abstractmethod
    def symbol(self, key: str) -> str:
        """Name the column `key`, to which the user has given no label."""

    @abstractmethod
    def number(self, value: float, digits: int) -> str:
        """Set `value` with at most so many `digits`."""

    def heading(self, subject: str | Mapping[str, Any]) -> str:
        """Set either part of a `Heading`."""
        if not isinstance(subject, str):
            return self.facts(subject)
        label = labels.given(subject, self.text)
        return label.heading if label else self.symbol(subject)

    def facts(self, values: Mapping[str, Any], is_steady: bool = False) -> str:
        """Describe the `values` of some columns, as in: VMS-POD, R = 2, alpha tuned."""
        facts = (self._fact(key, value, is_steady) for key, value in values.items())
        return labels.joined(*facts)

    def _fact(self, key: str, value: Any, is_steady: bool) -> str:
        label = labels.given(key, self.text)
        name = label.name if label else self.symbol(key)
        match key, value:
            case _ if pd.isna(value):
                return ""
            case "model", _:
                return self.text(reported().labels.get(value, value))
            case "the field", _:
                label = labels.given(value, self.text)
                return label.name if label else self.text(value)
            case "sweep", _:
                return f"Sweep {self.text(value)}"
            case "kind of case", _:
                return f"{value} case"
            case "theory", _:
                return f"theoretical slope {self.number(value, 4)}"
            case "against", _:
                return f"against {self.symbol(value)}"
            case "quantity", _ if value in labels.ERRORS:
                return self.phrase(labels.meaning(value, is_steady))
            case _ if labels.is_setting(key, value):
                return self.phrase(labels.SETTINGS[key][value])
            case _, bool() | np.bool_():
                return f"{name}: {'yes' if value else 'no'}"
            case _, "tuned":
                return f"{name} tuned"
            case _, str():
                return f"{name}: {self.heading(value)}"
        # A share of the energy that is rounded to 1 would stand for all modes.
        number = self.number(value, digits_of(value, 12 if key == "energy" else 4))
        unit = self.space + label.unit if label and label.unit else ""
        return name + self.equals + number + unit

    def note(
        self, table: Table, constants: Mapping[str, Any], shown: pd.DataFrame, is_steady: bool
    ) -> str:
        """Write the caption of `table`, its `constants`, and what the columns `shown` mean."""
        cells = shown.drop(columns="sweep", errors="ignore").to_numpy().ravel().tolist()
        marked = [cell for cell in cells if isinstance(cell, Marked)]
        sentences = [self.facts(constants, is_steady)]
        names = [*(table.heading(column).name for column in shown), *cells, *constants]
        for name in dict.fromkeys(name for name in names if isinstance(name, str)):
            if name in labels.ERRORS and name != constants.get("quantity"):
                meaning = self.phrase(labels.meaning(name, is_steady))
                sentences.append(f"{self.heading(name)}: {meaning}")
            elif name in _MEANINGS:
                sentences.append(f"{self.heading(name)}: {_MEANINGS[name]}")
        if any(cell.is_best for cell in marked):
            sentences.append(self.phrase("Bold: the lowest error for that case and $r$"))
        if any(cell.is_useless for cell in marked):
            sentences.append(self.phrase("†: no better than a constant field"))
        notes = [f"{sentence}." for sentence in sentences if sentence]
        return " ".join(filter(None, [self.phrase(table.caption or ""), *notes]))
