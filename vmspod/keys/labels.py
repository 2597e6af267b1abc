"""The names and units that `output.labels` gives, and the formulas in them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from vmspod.base.errors import VmspodError, suggestion
from vmspod.base.layout import Layout, component_names
from vmspod.keys import schema
from vmspod.keys.columns import quantity_kinds

# As in Markdown, no space may follow the first sign or precede the second, nor a digit follow it.
_FORMULA = re.compile(r"(\$(?!\s)(?:\\.|[^$%&#\\])+(?<!\s)\$(?!\d))")
_UNIT = re.compile(r"(.+?)\s+(\((?:[^()]|\([^()]*\))+\)|\[[^\[\]]+\])")
# What the ending of a column makes of the name of its field or quantity
_DERIVED = {word: f"{{}}, {word}" for word in ("mean", "min", "max", "final", "amplitude")}
_DERIVED |= {"validation": "{}, error in validation"}


@dataclass(frozen=True)
class Label:
    """A user's `name` and `unit`, and the `brackets` that the unit has in a heading."""

    name: str
    unit: str = ""
    brackets: str = "()"

    @classmethod
    def of(cls, given: str | schema.Label, key: str) -> "Label":
        """Read the entry `key` of `output.labels`. In a text, the last brackets hold the unit."""
        if not isinstance(given, str):
            symbol = f"${key}$" if re.fullmatch("[A-Za-z]", key) else key
            return cls(_one_line(given.name or symbol), _one_line(given.unit or ""))
        text = _one_line(given)
        parts = _UNIT.fullmatch(text)
        if parts is None:
            return cls(text or key)
        return cls(parts[1], parts[2][1:-1], parts[2][0] + parts[2][-1])

    def within(self, words: str) -> "Label":
        """Return the label of something with the same unit, whose `words` have {} for this name."""
        return replace(self, name=words.replace("{}", self.name))

    @property
    def heading(self) -> str:
        """The name, and the unit in its brackets."""
        return f"{self.name} {self.unit.join(self.brackets)}" if self.unit else self.name


IN_FORCE: ContextVar[Mapping[str, Label]] = ContextVar("labels")


def _one_line(text: str) -> str:
    return " ".join(text.split())


def pieces(text: str) -> list[str]:
    """Split `text` into plain text at the even places, and `$formulas$` at the odd ones."""
    return _FORMULA.split(text)


def labels_of(problem: schema.Problem, output: schema.Output, layout: Layout) -> dict[str, Label]:
    """Return the labels of `output`, and those that follow for columns such as T_max and u_x."""
    given = {key: Label.of(entry, key) for key, entry in (output.labels or {}).items()}
    derived = {"dt": given["t"].within(r"$\Delta t$")} if "t" in given else {}
    components = {
        f"{field}_{axis}": given[field].within(f"{{}} in ${axis}$")
        for field in given.keys() & layout.keys()
        for axis in "xyz"
    }
    for key, label in (components | given).items():
        derived |= {f"{key}_{ending}": label.within(words) for ending, words in _DERIVED.items()}
    derived |= components
    own = _names(problem, output, dict.fromkeys(layout, 1))
    return {key: label for key, label in derived.items() if key not in own} | given


def _names(problem: schema.Problem, output: schema.Output, layout: Layout) -> set[str]:
    """Return the names that can have a label."""
    names = {*layout, *component_names(layout), *quantity_kinds(problem, output)}
    pressure = ["p"] if problem.equation == "navier_stokes" else []
    return {*names, *pressure, *problem.parameters, "eps", *"txyz"}


@contextmanager
def using(labels: Mapping[str, Label]) -> Iterator[None]:
    """Have the figures and tables that are made inside print these `labels`."""
    token = IN_FORCE.set(labels)
    try:
        yield
    finally:
        IN_FORCE.reset(token)


def check_labels(problem: schema.Problem, output: schema.Output, layout: Layout) -> None:
    """Raise if a label is for an unknown name, or has a formula that cannot be set."""
    known = _names(problem, output, layout)
    for key, entry in (output.labels or {}).items():
        place = f"output.labels.{key}"
        if key not in known:
            hint = "Did you mean 't'?" if key.lower() == "time" else suggestion(key, known)
            raise VmspodError(
                f"{place}: no field, parameter, quantity or coordinate has this name. {hint}"
            )
        label = Label.of(entry, key)
        for formula in [*pieces(label.name)[1::2], *pieces(label.unit)[1::2]]:
            if not _can_be_set(formula):
                raise VmspodError(
                    f"{place}: cannot set the formula {formula}. Use LaTeX's common commands, "
                    r"such as \theta, and put signs such as ° and µ outside the dollar signs"
                )


def _can_be_set(formula: str) -> bool:
    from matplotlib.mathtext import MathTextParser  # which is slow to import

    try:
        MathTextParser("path").parse(formula)
    except ValueError:
        return False
    return formula.isascii() and formula.isprintable()
