"""The keys of a study file: the library's sections, with a name, plugins and grids."""

from __future__ import annotations

import unicodedata
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    create_model,
    model_validator,
)

from vmspod.base.errors import about, suggestion
from vmspod.keys import messages, schema
from vmspod.keys.schema import Diffusivities, Section, Sections
from vmspod.keys.values import (
    Count,
    Degree,
    Level,
    Name,
    NotNegative,
    NumberOrTuned,
    Paths,
    Positive,
    SampleSize,
    Share,
    Span,
    as_text,
    sampled_or_several,
    several,
    tunable,
)
from vmspod.rom.models import MODELS
from vmspod.rom.models.base import scale_name
from vmspod.study.models import BUILT_IN, Models, load_models


def _model_name(value: object, info: ValidationInfo) -> str:
    """The name of a model, in upper or lower case. The context of validation has the study's."""
    names = ["dns", *(info.context or MODELS)]
    word = unicodedata.normalize("NFKC", as_text(value)).lower()
    for name in names:
        if name.lower() == word:
            return name
    raise ValueError(f"unknown value {value!r}. {suggestion(word, names)}")


# An editor offers the built-in models, and cannot know those of plugins.
ModelName = Annotated[
    str,
    BeforeValidator(_model_name),
    WithJsonSchema({"anyOf": [{"enum": ["dns", *MODELS]}, {"type": "string"}]}),
]

# Functions make these types, which mypy cannot follow, so it is told what they hold.
if TYPE_CHECKING:
    ModelNames = list[str]
    Extras = list[Any] | Span
    Weights = list[float]
    Steps = list[float]
    Sizes = list[int]
    Levels = list[int]
    Degrees = list[int]
    Schemes = list[str]
    Nonlinearities = list[str]
    Stabilizations = list[str]
    Products = list[str]
    Switches = list[bool]
    Shares = list[float]
    MeanTerms = list[str]
    Starts = list[str]
else:
    ModelNames = several(ModelName)
    Extras = sampled_or_several(NumberOrTuned)
    Weights = several(NotNegative)
    Steps = several(Positive)
    Sizes = several(Count)
    Levels = several(Level)
    Degrees = several(Degree)
    Schemes = several(schema.Scheme)
    Nonlinearities = several(schema.Nonlinearity)
    Stabilizations = several(schema.Stabilization)
    Products = several(schema.Product)
    Switches = several(bool)
    Shares = several(Share)
    MeanTerms = several(schema.MeanTerm)
    Starts = several(schema.Start)


# The keys of a grid, but for those of the closures, which `Grid` adds below.
class _Grid(Section):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Extras]  # the parameters, and the keys of plugins

    model: ModelNames | None = None
    eps: Diffusivities | None = None
    r: Sizes | None = None
    """The number of modes."""
    energy: Shares | None = None
    """In place of r: the fewest modes with this share of the sum of the eigenvalues."""
    dt: Steps | None = None
    refine: Levels | None = None
    """How many times every edge of the mesh is halved."""
    degree: Degrees | None = None
    scheme: Schemes | None = None
    nonlinearity: Nonlinearities | None = None
    stabilization: Stabilizations | None = None
    grad_div: Weights | None = None
    snapshot_every: Sizes | None = None
    inner_product: Products | None = None
    center: Switches | None = None
    difference_quotients: Switches | None = None
    start_from: Starts | None = None
    """Where a ROM starts: as a `prediction`, which has no DNS, or from its case's `dns`."""
    mean_term: MeanTerms | None = None
    """How the snapshots' mean enters a ROM's equation: in full, or projected on the modes."""
    sample: SampleSize | None = None
    """This many scattered points over the ranges that have no count, such as {log: [0.1, 3]}."""
    reference: bool = True
    """If false, no DNS runs at these points."""


def _closure_keys() -> dict[str, Any]:
    keys = {}
    for parameter in (p for closure in MODELS.values() for p in closure.keys):
        # Any number passes here. The model that takes the key, a plugin's perhaps, limits it.
        kind = several(tunable(inf, False))
        keys[parameter.name] = (kind | None, Field(None, description=parameter.description))
        if parameter.unit:
            text = f"{parameter.name} as a multiple of {parameter.name}*."
            keys[scale_name(parameter)] = (
                several(NotNegative) | None,
                Field(None, description=text),
            )
    return keys


def _grids(value: Any) -> Any:
    if value in (None, [], {}):
        raise ValueError("the grid is empty")
    return value if isinstance(value, list) else [value]


if TYPE_CHECKING:
    Grid = _Grid
else:
    _ABOUT = "The product of its keys, each a value, a list or a range. Any parameter is a key too."
    Grid = create_model("Grid", __base__=_Grid, __doc__=_ABOUT, **_closure_keys())
Grids = Annotated[list[Grid], BeforeValidator(_grids, json_schema_input_type=Grid | list[Grid])]


class Output(schema.Output):
    """What is reported beyond the tables."""

    show: Grids | None = None
    """The runs that get field figures, ParaView files and probe values."""

    @model_validator(mode="before")
    @classmethod
    def _nothing_to_show(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("show") == []:
            return data | {"show": None}
        return data


class Study(Sections):
    """A vmspod study."""

    name: Name
    """The folder under results/."""
    plugins: Paths | None = None
    """Python files that define models. Their code runs, even when the study is only checked."""
    sweeps: dict[Name, Grids] = Field(default_factory=dict)
    """Each sweep is a grid or a list of grids, and gets a table and figures."""
    output: Output = Output()
    _models: Models = PrivateAttr(default_factory=lambda: BUILT_IN)

    @property
    def has_equation(self) -> bool:
        return self.problem.has_equation

    def model_post_init(self, context: Models | None) -> None:
        self._models = context or BUILT_IN

    @property
    def models(self) -> Models:
        """The built-in models, and those of `plugins`."""
        return self._models

    def updated(self, section: str, **values: object) -> Study:
        """A copy with other values in one section."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    @property
    def grids(self) -> dict[str, list[Grid]]:
        """The grids of the sweeps and of `output.show`, by their keys in messages."""
        swept = {f"sweeps.{name}": grids for name, grids in self.sweeps.items()}
        return swept | {"output.show": self.output.show or []}


def validated(settings: dict[str, Any], models: Models = BUILT_IN) -> Study:
    """Read `settings` as a study that has these `models`."""
    settings = {key: value for key, value in settings.items() if key != "$schema"}
    return messages.validated(Study, settings, [*Grid.model_fields, *models.own_options], models)


def with_plugins(settings: dict[str, Any], folder: Path) -> Study:
    """Read `settings` as a study with the models of its plugins, whose code this runs."""
    files = _with_only(settings, "plugins").plugins or []
    with about("plugins"):
        models = load_models(files, folder, messages.parameter_names(settings))
    return validated(settings, models)


def name_of(settings: dict[str, Any]) -> str:
    """Return the name of a study, without running its plugins."""
    return _with_only(settings, "name").name


def _with_only(settings: dict[str, Any], key: str) -> Study:
    return validated({"name": "part"} | {key: settings.get(key)})
