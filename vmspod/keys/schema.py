"""The keys of `problem`, `dns`, `pod` and `output`. Editors show the docstrings as help."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from vmspod.base.layout import MAIN
from vmspod.keys.derived import derived_eps, with_one_eps
from vmspod.keys.values import (
    Count,
    Degree,
    Index,
    NotNegative,
    Number,
    NumberOrFormula,
    Pairs,
    PointOrName,
    Positive,
    QuadraturePoints,
    SampleSize,
    Span,
    Text,
    Texts,
    Word,
    as_text,
    one_of,
    sampled_or_several,
    several,
)

# Functions make these types, which mypy cannot follow, so it is told what they hold.
if TYPE_CHECKING:
    EquationName = str
    Method = str
    Criterion = str
    Scheme = str
    Nonlinearity = str
    Stabilization = str
    Product = str
    MeanTerm = str
    Start = str
    Numbers = list[float] | Span
    Diffusivities = list[float] | Span
    Measures = list[str]
else:
    EquationName = one_of("transport", "burgers", "navier_stokes")
    Method = one_of("auto", "plain")
    Criterion = one_of("auto", "trajectory", "statistics")
    Scheme = one_of("euler", "bdf2")
    Nonlinearity = one_of("auto", "extrapolated", "implicit")
    Stabilization = one_of("none", "supg")
    Product = one_of("h1", "h1_semi", "l2")
    MeanTerm = one_of("full", "projected")
    Start = one_of("prediction", "dns")
    Numbers = sampled_or_several(Number)
    Diffusivities = sampled_or_several(NotNegative)
    Measures = Annotated[
        several(one_of("h1", "worst", "final", "extrema", "halves", "validation")),
        WrapValidator(lambda value, read: [] if value == [] else read(value)),
    ]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, data: Any) -> Any:
        """An empty value means the default, and a key is spelt as a Word is."""
        if not isinstance(data, dict):
            return data
        given = {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        return {unicodedata.normalize("NFKC", str(key)): value for key, value in given.items()}


class Mesh(Section):
    """{box, cells}, {file} or {points, cells}."""

    box: list[list[Number]] | None = None
    """The lowest and the highest corner."""
    cells: list[Count] | str | None = None
    """The number of cells along each side of a box, or a .npy file of vertex numbers."""
    file: Text | None = None
    """A mesh file, such as Gmsh, VTK, XDMF, Exodus or an OpenFOAM case."""
    points: Text | None = None
    """A .npy file of coordinates."""
    cells_of: SkipJsonSchema[list[str] | None] = None
    """vmspod's record that the values stay on the cells of `file`, with the fields' names."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = ({"box", "cells"}, {"file"}, {"points", "cells"}, {"file", "cells_of"})
        if self.model_fields_set not in forms:
            raise ValueError("give box and cells, or file, or points and cells")
        if self.points is not None and not isinstance(self.cells, str):
            raise ValueError("with points, cells is the path of a .npy file")
        if self.box is not None:
            if [len(corner) for corner in self.box] not in ([1, 1], [2, 2], [3, 3]):
                raise ValueError("box needs two corners, of 1, 2 or 3 coordinates each")
            if not isinstance(self.cells, list) or len(self.cells) != len(self.box[0]):
                raise ValueError(f"cells needs {len(self.box[0])} numbers, one for each side")
            if any(low >= high for low, high in zip(*self.box, strict=True)):
                raise ValueError("the first corner of box must be below the second on every axis")
        return self


class Robin(Section):
    """eps κ ∂u/∂n = H (V - u)."""

    coefficient: Text
    """H, a formula in space and t."""
    value: Text
    """V, a formula in space and t."""


class Boundary(Section):
    """A condition on some facets. For each facet the first match wins."""

    part: Text | None = None
    """A name or number in the mesh file, or a side of a box."""
    where: Text | None = None
    """A condition on the facet's midpoint."""
    dirichlet: Texts | None = None
    """The value of u. The word `exact` stands for the exact solution."""
    flux: Texts | None = None
    """The value of eps κ ∂u/∂n."""
    robin: Robin | None = None
    slip: bool | None = None
    """For navier_stokes, on flat parts: no flow through them, and no shear."""

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if [self.dirichlet, self.flux, self.robin, self.slip or None].count(None) != 3:
            raise ValueError("give either dirichlet or flux or robin, or `slip: true`")
        return self


class Datum(Section):
    """A field {file, field}, a signal {file, column} or a region {region}."""

    file: Text | None = None
    """For a field: VTK, XDMF, Exodus or an OpenFOAM case. For a signal: CSV."""
    field: Text | None = None
    """The name of an array of point or cell data."""
    component: Index | None = None
    """Which of that array's components to take, counting from 0."""
    column: Text | None = None
    """The column of a signal's values."""
    time: Text | None = None
    """For a field, which time to take (the last). For a signal, the times' column (the first)."""
    region: Text | None = None
    """A group of cells in the mesh file, by name or number. It is 1 there and 0 elsewhere."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        keys = self.model_fields_set
        is_field = keys - {"component", "time"} == {"file", "field"}
        is_signal = keys - {"time"} == {"file", "column"}
        if not (is_field or is_signal or keys == {"region"}):
            raise ValueError(
                "give file and field (with component and time, if needed), or file and column "
                "(with time, if needed), or region alone"
            )
        return self


class Scalar(Section):
    """One more unknown c, with c_t - ∇·(eps κ ∇c) + b·∇c + g c = f."""

    convection: list[Text] | None = None
    """b. By default the scalar moves with the flow, or else with problem.convection."""
    reaction: Text | None = None
    """g: a formula in space and t (0)."""
    diffusion: Text | None = None
    """κ: a formula in space (1)."""
    exact: Text | None = None
    """A known solution, from which forcing, initial and Dirichlet data are derived."""
    forcing: Text | None = None
    """f: a formula in space, t and the fields (0)."""
    initial: Text | None = None
    """Its value at t = 0 (0)."""
    boundary: list[Boundary] | None = None
    """Without this list, the whole boundary is Dirichlet: exact, else 0."""


class Problem(Section):
    """The equation, by default u_t - ∇·(eps κ ∇u) + b·∇u + g u = f."""

    equation: EquationName = "transport"
    steady: bool = False
    """Whether a case is one state that does not change, with no dt or end_time."""
    mesh: Mesh | None = None
    """It may be left out where dns.snapshots has a mesh."""
    convection: list[Text] | None = None
    """b: a formula in space and t for each coordinate."""
    reaction: Text | None = None
    """g: a formula in space and t (0)."""
    diffusion: Text | None = None
    """κ: a formula in space (1)."""
    exact: Texts | None = None
    """A known solution, from which forcing, initial and Dirichlet data are derived."""
    exact_pressure: Text | None = None
    """For navier_stokes, the pressure that goes with the exact velocity (0)."""
    forcing: Texts | None = None
    """f: a formula in space, t and the fields, such as u*(1 - u) (0)."""
    initial: Texts | None = None
    """u at t = 0, or the first guess of a steady nonlinear problem (0)."""
    boundary: list[Boundary] | None = None
    """Without this list, the whole boundary is Dirichlet: exact, else 0."""
    scalars: dict[Word, Scalar] | None = None
    """More unknowns by their names, such as a temperature or some species."""
    periodic: Pairs | None = None
    """Pairs of parts that match under a translation, such as [[left, right]]."""
    parameters: dict[Word, NumberOrFormula] = {}
    """Named constants for the formulas, with their defaults. eps may be a formula in the others."""
    data: dict[Word, Datum] | None = None
    """Names for the formulas: fields and signals from files, and regions of the mesh."""
    end_time: Positive | None = None
    """T, a multiple of dt. Imported snapshots after it are left out."""

    @property
    def eps_formula(self) -> str | None:
        """The formula that gives eps from the other parameters, if it is no number."""
        eps = self.parameters.get("eps")
        return eps if isinstance(eps, str) else None

    def with_eps(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values of a case, and eps too if it follows from them."""
        if self.eps_formula is None:
            return dict(values)
        return {**values, "eps": derived_eps(self.eps_formula, values)}

    @property
    def has_equation(self) -> bool:
        """If not, it is only the mesh of imported snapshots."""
        return self.convection is not None or self.equation != "transport"

    @property
    def by_field(self) -> dict[str, Problem]:
        """The keys of each field as a problem of its own: u, and then each scalar."""
        problems = {MAIN: self.model_copy(update={"scalars": None}) if self.scalars else self}
        for name, scalar in (self.scalars or {}).items():
            own = dict(scalar) | {"equation": "transport", "exact_pressure": None, "scalars": None}
            own["convection"] = scalar.convection or self.convection
            problems[name] = self.model_copy(update=own)
        return problems

    @property
    def has_exact(self) -> bool:
        """Whether some field has an exact solution."""
        return any(keys.exact is not None for keys in self.by_field.values())


class Solver(Section):
    """A program of your own that does each DNS. `dns.snapshots` is then a path in its folder."""

    folder: Text
    """A template, copied for each case, with @eps@, @NAME@, @ranks@ and @launcher@ filled in."""
    command: Text
    """A shell command that is run in the copy. It may have the same words."""
    ranks: Count = 1
    """The number of MPI ranks that @launcher@ starts."""


class Dns(Section):
    """The finite element solution."""

    degree: Degree = 2
    dt: Positive | None = None
    snapshot_every: Count = 1
    scheme: Scheme = "bdf2"
    nonlinearity: Nonlinearity = "auto"
    """`auto` takes `extrapolated` steps, and `implicit` ones if those turn out unstable."""
    stabilization: Stabilization = "none"
    """Unless `none` is written out, a run with gross wiggles stops."""
    grad_div: NotNegative = 0.0
    """For navier_stokes, γ in the added term γ (div u, div v)."""
    start_time: NotNegative = 0.0
    """Snapshots, ROMs and errors begin at this time."""
    method: Method = "auto"
    """`plain` switches the fast paths off."""
    quadrature_points: QuadraturePoints | None = None
    """This many points in each cell for the loads. By default, as many as the forcing needs."""
    snapshots: Text | None = None
    """Another solver's results, such as u.pvd, u*.vtu, case.foam or runs/U{U}/u.pvd."""
    field: Texts | None = None
    """Which array of the snapshots to take, or a list of several, such as [U, T]."""
    solver: Solver | None = None

    @field_validator("field")
    @classmethod
    def _distinct_fields(cls, field: str | list[str]) -> str | list[str]:
        if isinstance(field, list) and not 0 < len(field) == len(set(field)):
            raise ValueError("list at least one field, and each only once")
        return field

    @property
    def field_names(self) -> list[str]:
        """The arrays that `field` names, if it is given."""
        return [self.field] if isinstance(self.field, str) else self.field or []

    @property
    def accepts_wiggles(self) -> bool:
        """Whether `stabilization: none` is written out, so that a run with wiggles is kept."""
        return self.stabilization == "none" and "stabilization" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out a `stabilization` that was not written, since writing it means more."""
        keys: dict[str, Any] = dump(self)
        if "stabilization" not in self.model_fields_set:
            keys.pop("stabilization", None)
        return keys


class Train(Section):
    """A grid of the cases that train one basis. Any parameter is a key too."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Numbers]

    eps: Diffusivities | None = None
    sample: SampleSize | None = None
    """This many scattered points over the ranges that have no count, such as {log: [0.1, 3]}."""
    until: Positive | None = None
    """Leave out the snapshots after this time, in all grids."""

    @property
    def names_cases(self) -> bool:
        return bool(self.eps or self.sample or self.model_extra)


def _as_grids(value: Any) -> Any:
    if value == []:
        raise ValueError("the list is empty")
    return value if isinstance(value, list) else [value]


def _with_one_until(grids: list[Train]) -> list[Train]:
    if len({grid.until for grid in grids} - {None}) > 1:
        raise ValueError("`until` holds for all of its grids, so give it one value")
    return grids


Trains = Annotated[
    list[Train],
    BeforeValidator(_as_grids, json_schema_input_type=Train | list[Train]),
    AfterValidator(_with_one_until),
]


class Pod(Section):
    """The basis."""

    inner_product: Product = "l2"
    center: bool = True
    difference_quotients: bool = False
    train: Trains | None = None
    """A grid of cases, or a list of grids and single points, from which one basis is built."""

    @property
    def until(self) -> float | None:
        """The last training time, if any grid of `train` gives one."""
        return next((grid.until for grid in self.train or [] if grid.until), None)

    @property
    def names_cases(self) -> bool:
        """Whether `train` gives values to train on. If not, each case has a basis of its own."""
        return any(grid.names_cases for grid in self.train or [])


class Quantity(Section):
    """A number that is read from the solution. Each key names a boundary, a region or `domain`."""

    mean: Text | None = None
    integral: Text | None = None
    flux: Text | None = None
    """The outward flux, convective and diffusive."""
    force: Text | None = None
    """The fluid's force on a part, in `direction`."""
    pressure: PointOrName | None = None
    """For navier_stokes, p at a point, or its mean over a part."""
    direction: list[NumberOrFormula] | None = None
    """What a force, or a field that is a vector, is dotted with. It may use parameters."""
    of: Word | None = None
    """The field, if it is not the first."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.model_fields_set - {"direction", "of"}) != 1:
            raise ValueError("give one of mean, integral, flux, force and pressure")
        if self.force is not None and self.direction is None:
            raise ValueError("a force needs a direction, such as [1, 0]")
        return self

    @property
    def kind(self) -> str:
        kinds = ("mean", "integral", "flux", "force", "pressure")
        return next(key for key in kinds if getattr(self, key) is not None)


class Line(Section):
    """Evenly spaced points from one place to another."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: list[Number] = Field(alias="from")
    """The first point."""
    to: list[Number]
    """The last point."""
    points: Annotated[Count, Field(ge=2, le=100_000)] = 101
    """How many points it has."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in ("from", "to", "points"):
                raise ValueError(f"unknown key '{key}'; a line has `from`, `to` and `points`")
        return data

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if len(self.start) != len(self.to) or self.start == self.to:
            raise ValueError("`from` and `to` must be two points, with as many coordinates each")
        return self


class Label(Section):
    """What figures and tables call something. Formulas go between dollar signs."""

    name: Text | None = None
    """By default, the name that the study has for it."""
    unit: Text | None = None


def _text_or_label(given: Any) -> str | Label:
    return Label.model_validate(given) if isinstance(given, dict | Label) else as_text(given)


TextOrLabel = Annotated[str | Label, BeforeValidator(_text_or_label)]


class Output(Section):
    """What is reported beyond the tables."""

    probes: list[list[Number]] = []
    """Points at which probes.csv gives u."""
    quantities: dict[Text, Quantity] = {}
    """Named numbers that quantities.csv gives over time."""
    lines: dict[Text, Line] | None = None
    """Named lines along which profiles.csv gives a steady state, or statistics over time."""
    labels: dict[Word, TextOrLabel] | None = None
    """Names and units for figures and tables, such as `T: Temperature (K)` or `t: {unit: s}`."""
    measures: Measures | None = None
    """More columns of runs.csv: `h1`, `worst`, `final`, `extrema`, `halves` and `validation`."""
    judge_by: Criterion = "auto"
    """What tuning and verdicts go by. `auto` takes `statistics` where the phase is lost."""
    tolerance: Positive | None = None
    """The summary names the smallest ROM with at most this error."""
    relative_tolerance: Positive | None = None
    """The same for error_relative or error_statistics, which do not depend on the units."""
    published: Text | None = None
    """A CSV file of published values to set beside the computed ones."""


class Sections(Section):
    """The sections that a study file and the arguments of the library have in common."""

    problem: Problem = Problem()
    """It may be left out for imported snapshots that have no equation."""
    dns: Dns = Dns()
    pod: Pod = Pod()
    output: Output = Output()

    @model_validator(mode="before")
    @classmethod
    def _one_eps(cls, data: Any) -> Any:
        return with_one_eps(data)
