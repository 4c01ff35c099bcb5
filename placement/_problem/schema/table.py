"""The base of every scenario table: frozen, strict about keys, and plain about mistakes."""

import difflib
import inspect
import os
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo

from placement._errors import InputError

# No place on Earth is further from the origin of any map projection.
LARGEST_NUMBER = 1e9
_KEYWORDS = ("shape", "metric", "reduce", "bathymetry_positive", "bathymetry_unit")
# The shapes under these keys are outlines in plan, and take no level.
_IN_PLAN, _LEVEL_KEYS = ("area", "keep_out", "obstacles"), ("depth", "altitude")


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    if not path.parts:
        raise ValueError("names no file. Give a file's name, or remove the key")
    folder = (info.context or {}).get("folder", Path())
    # A scenario written on Windows must open anywhere.
    name = os.path.expanduser(str(path).strip().replace("\\", "/"))  # noqa: PTH111 (never raises)
    return (folder / name).absolute()


Number = Annotated[
    float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), BeforeValidator(_refuse_flag)
]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER), BeforeValidator(_refuse_flag)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER), BeforeValidator(_refuse_flag)]
Whole = Annotated[int, BeforeValidator(_refuse_flag)]
File = Annotated[Path, AfterValidator(_beside_scenario)]


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else all of them."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _TableClass(ModelMetaclass):
    # `help` would spell out every validator in pydantic's own signature, so it is not kept.
    __signature__ = property(lambda _: inspect.signature(lambda **keys: None), lambda *_: None)

    def __dir__(cls) -> list[str]:
        """`help` lists these, and so none of pydantic's machinery."""
        return ["replace"]

    # Wrapping __init__ instead would wrap nested tables too, and lose the path to the key.
    def __call__(cls, *values: Any, **keys: Any) -> Any:
        if values:
            raise InputError(f"{cls.__name__} takes its values by name, as in the scenario file.")
        try:
            return super().__call__(**keys)
        except ValidationError as error:
            raise explain(error) from None


class Table(BaseModel, metaclass=_TableClass):
    """One table of a scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """List the keys under the table's docstring, for `help`."""
        keys = [f"    {key}: {_describe(field)}" for key, field in cls.model_fields.items()]
        heading = "Keys, as in a scenario file (docs/scenario.md explains each):"
        cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or ""), "", heading, *keys])

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        unknown = [key for key in keys if key not in cls.model_fields]
        if unknown:
            raise _UnknownKeysError(cls, unknown[:8])
        return {key: keyword(v) if key in _KEYWORDS else _plain(v) for key, v in keys.items()}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed. A dict changes keys inside a nested table.

        >>> import placement as pl
        >>> pl.Ranging(max_range=500).replace(sigma=0.1).max_range
        500.0
        """
        keys = {name: getattr(self, name) for name in self.model_fields_set}
        for name, change in changes.items():
            current = getattr(self, name, None)
            merges = isinstance(change, Mapping) and "shape" not in change
            keys[name] = (
                current.replace(**change) if merges and isinstance(current, Table) else change
            )
        return type(self)(**keys)


def _describe(field: FieldInfo) -> str:
    """A key's type and default, such as "float = 1.0"."""
    default = (
        field.default_factory.__name__ + "()" if field.default_factory else repr(field.default)
    )
    return _type_text(field.annotation) + (", required" if field.is_required() else f" = {default}")


def _type_text(kind: Any) -> str:
    """A type as Python spells it, without its validators."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _type_text(parts[0])
    if origin is tuple:
        return f"({', '.join(map(_type_text, parts))})"
    if origin is not None:  # A union, or a choice of words.
        return " | ".join(map(_type_text, parts))
    return {...: "...", NoneType: "None"}.get(kind) or getattr(kind, "__name__", repr(kind))


def keyword(value: Any) -> Any:
    """A word from a fixed list, however it was typed."""
    return value.strip().lower() if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    """Arrays and tensors as lists, so that they can stand wherever a list can."""
    return value.tolist() if hasattr(value, "tolist") else value


class _UnknownKeysError(ValueError):
    def __init__(self, table: type[Table], keys: list[str]) -> None:
        self.table, self.keys = table, keys

    def advice(self, location: tuple[int | str, ...]) -> str:
        """It offers only the keys that the table takes where it stands."""
        refused = _LEVEL_KEYS if set(location) & set(_IN_PLAN) else ()
        taken = [key for key in self.table.model_fields if key not in refused]
        hints = {key: _home_of(key) or suggest(key, taken) for key in self.keys}
        return " ".join(f"unknown key '{key}'. {hint}" for key, hint in hints.items())


def _home_of(key: str) -> str | None:
    """Where a real key belongs, if it was put under the wrong heading."""
    tables = [Table]
    for table in tables:
        tables += table.__subclasses__()
    titles = {table.model_config.get("title") for table in tables if key in table.model_fields}
    if key in ("depth", "file", "feature") or not (homes := sorted(filter(None, titles))):
        return None
    return f"It belongs under {' or '.join(f'[{home}]' for home in homes)}."


_RULES = {
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number, without quotes or units",
    "float_type": "must be a single number",
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "model_attributes_type": "must be a table with keys of its own",
    "model_type": "must be a table with keys of its own",
    "path_type": "must be a file's name, in quotes",
    "string_type": "must be text, in quotes",
    "tuple_type": "must be a list in square brackets",
}


def explain(error: ValidationError) -> InputError:
    """Pydantic's findings as sentences that name the key, the value and the rule."""
    sentences = dict.fromkeys(_sentence(detail) for detail in error.errors()[:8])
    return InputError("\n".join(sentences))


def _sentence(detail: Mapping[str, Any]) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    key = _dotted(detail["loc"])
    if kind == "missing":
        in_list = isinstance(detail["loc"][-1], int)
        return f"{key} is missing. " + (f"{value!r} is too short." if in_list else "Add it.")
    if kind == "literal_error":
        choices = context["expected"].replace("'", "").replace(" or ", ", ").split(", ")
        return f"{key} = {value!r} is not known. {suggest(value, choices)}"
    rule = _RULES.get(kind, detail["msg"].replace("Input should", "must").replace("Tuple ", ""))
    rule = str(context["error"]) if kind == "value_error" else rule.replace(" after validation", "")
    if isinstance(context.get("error"), _UnknownKeysError):
        rule = context["error"].advice(detail["loc"])
    rule += "" if rule.endswith((".", "?")) else "."
    if isinstance(value, Mapping | Table):
        return f"{key}: {rule}" if key else rule
    if isinstance(value, tuple) and len(value) == 2 and value[0] is value[1]:
        value = value[0]  # A single depth, which has become a range by now.
    return f"{key} = {reprlib.repr(value)}: {rule}"


def _dotted(location: tuple[int | str, ...]) -> str:
    """`beacons.keep_out[1].radius`, without the tags by which pydantic tells unions apart."""
    parts = [part for part in location if not str(part).startswith("<")]
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
