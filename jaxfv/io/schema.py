"""The tables and keys of a case file, and errors that name the key at fault."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from jaxfv.errors import InputError, choices
from jaxfv.io.expressions import Expression
from jaxfv.quantities import scalar

FORMAT = 1  # the newest version of the case file's format


def _number(value: Any) -> float:
    """A number, or the value of a constant formula such as "1 / 1.125"."""
    return float(scalar(Expression(value)() if isinstance(value, str) else value, "The value"))


def _formula(value: Any) -> float | str:
    return value if isinstance(value, str) else _number(value)


def _whole(value: Any) -> int:
    number = _number(value)
    if number < 1 or not number.is_integer():
        raise ValueError(f"it must be a whole number from 1, not {value!r}.")
    return int(number)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(
            f"it is {'negative' if value else 'zero'} ({value:g}); it must be positive."
        )
    return value


def _word(value: Any) -> Any:
    """A keyword, in any case and with any separator."""
    if not isinstance(value, str):
        return value
    word = "-".join(value.lower().replace("_", " ").split())
    return {"far-field": "farfield"}.get(word, word)


def _names(value: Any) -> Any:
    """One patch or several, by name or number."""
    patches = value if isinstance(value, list) else [value]
    return [str(patch) if type(patch) is int else patch for patch in patches]


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, AfterValidator(_positive)]
Whole = Annotated[int, BeforeValidator(_whole)]
Formula = Annotated[float | str, BeforeValidator(_formula)]
Patches = Annotated[list[str], BeforeValidator(_names), Field(min_length=1)]
Word = BeforeValidator(_word)


class Table(BaseModel):
    """A table that refuses keys which it does not know."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError(f"it must be a table, not {data!r}.")
        for key, value in data.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {choices(key, cls.model_fields)}")
            words = get_args(cls.model_fields[key].annotation)
            if words and all(isinstance(word, str) for word in words) and _word(value) not in words:
                raise ValueError(f"unknown {key} {value!r}. {choices(str(value), words)}")
        return data

    def _keys_for(self, kind: str, needed: set[str], allowed: set[str]) -> Self:
        for key in sorted(needed - self.model_fields_set):
            raise ValueError(f"type {kind!r} needs the key {key!r}.")
        for key in sorted(self.model_fields_set - needed - allowed - {"type"}):
            raise ValueError(f"type {kind!r} does not take the key {key!r}.")
        return self


class MeshTable(Table):
    generator: Annotated[str, Word]
    cells: Whole
    scale: Positive = 1.0


class FluidTable(Table):
    density: Positive
    viscosity: Positive


class FreeSurfaceTable(Table):
    above: FluidTable
    level: Number
    frozen: bool = False


class ForcesTable(Table):
    gravity: list[Number] | None = None
    source: list[Formula] | None = None


class BoundaryTable(Table):
    type: Annotated[Literal["inlet", "outlet", "wall", "slip", "farfield"], Word]
    velocity: list[Formula] | None = None
    pressure: Formula | None = None
    where: str | None = None

    @model_validator(mode="after")
    def _keys(self) -> Self:
        needed = {"velocity"} if self.type in ("inlet", "farfield") else set()
        allowed = {"outlet": {"pressure"}, "farfield": {"pressure"}, "wall": {"velocity"}}
        return self._keys_for(self.type, needed, allowed.get(self.type, set()) | {"where"})


class ScalarTable(Table):
    diffusivity: Positive
    values: dict[str, Formula] = {}
    fluxes: dict[str, Formula] = {}
    source: Formula = 0.0
    scheme: Annotated[Literal["quick", "central", "upwind"], Word] = "quick"


class SchemesTable(Table):
    momentum: Annotated[Literal["quick", "central", "upwind"], Word] = "quick"
    concentration: Annotated[Literal["hric", "van-albada", "upwind"], Word] = "hric"
    source: Annotated[Literal["c2", "c1"], Word] = "c2"
    smoothing: Positive | None = None

    @model_validator(mode="after")
    def _keys(self) -> Self:
        if self.smoothing is not None and self.concentration == "upwind":
            raise ValueError("the concentration scheme 'upwind' takes no smoothing.")
        return self


class SolverTable(Table):
    method: Annotated[Literal["newton", "simple"], Word] = "newton"
    tolerance: Positive | None = None
    max_steps: Whole | None = None
    pseudo_time_step: Positive | None = None
    linear_tolerance: Positive | None = None
    max_linear_iterations: Whole | None = None
    relaxation: Positive | None = None

    @model_validator(mode="after")
    def _keys(self) -> Self:
        if self.relaxation is not None and self.method == "newton":
            raise ValueError("only the method 'simple' takes a relaxation.")
        return self


class ObjectiveTable(Table):
    type: Annotated[Literal["force", "moment", "power-loss", "volume-integral"], Word]
    patches: Patches | None = None
    direction: list[Number] | None = None
    about: list[Number] | None = None
    axis: list[Number] | None = None
    integrand: Formula | None = None
    reference: Number = 1.0

    @model_validator(mode="after")
    def _keys(self) -> Self:
        needed, allowed = {
            "force": ({"patches", "direction"}, set()),
            "moment": ({"patches"}, {"about", "axis"}),
            "power-loss": (set(), {"patches"}),
            "volume-integral": ({"integrand"}, set()),
        }[self.type]
        return self._keys_for(self.type, needed, allowed | {"reference"})


class DesignTable(Table):
    patches: Patches


class CaseFile(Table):
    format: Whole = FORMAT
    mesh: MeshTable
    fluid: FluidTable
    free_surface: FreeSurfaceTable | None = None
    forces: ForcesTable = ForcesTable()
    boundary: dict[str, BoundaryTable] = {}
    scalar: dict[str, ScalarTable] = {}
    schemes: SchemesTable = SchemesTable()
    solver: SolverTable = SolverTable()
    objective: ObjectiveTable | None = None
    design: DesignTable | None = None


def validate(data: dict[str, Any]) -> CaseFile:
    """The tables of a parsed case file, or an error that lists each fault with its key."""
    version = data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"It has format {version}; this jaxfv reads up to {FORMAT}. Upgrade jaxfv."
        )
    try:
        return CaseFile.model_validate(data)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            key = "".join(f"[{k}]" if isinstance(k, int) else f".{k}" for k in fault["loc"])
            if fault["type"] == "value_error":
                text = str(fault["ctx"]["error"])
            elif fault["type"] == "missing":
                text = "it is missing."
            else:
                text = f"{fault['msg'].lower()}, not {fault['input']!r}."
            faults.append(f"{key.lstrip('.')}: {text}" if key else text)
        raise InputError("\n".join(faults)) from None
