"""The base class of every scenario table, and the wording of validation errors.

A table is an immutable pydantic model that refuses unknown keys. Pydantic's errors are rewritten
as sentences that name the key, the value and the rule.
"""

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

# The limit on any number. No position on Earth is this far from the origin of a map projection.
LARGEST_NUMBER = 1e9
# The values of these keys are words from a fixed list, and may be typed in any letter case.
_KEYWORDS = ("shape", "metric", "reduce", "bathymetry_positive", "bathymetry_unit")
# The shapes under these keys are horizontal outlines, and accept none of the vertical keys.
_OUTLINE_KEYS = ("area", "keep_out", "obstacles")
_VERTICAL_KEYS = ("depth", "altitude")
# An error reports at most this many mistakes, so that it stays short enough to read.
_MAX_MISTAKES = 8


def _refuse_bool(value: Any) -> Any:
    """Refuse true and false, which pydantic would otherwise accept as the numbers 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("the value must be a number, not true or false")
    return value


def _resolve_path(path: Path, info: ValidationInfo) -> Path:
    """Return `path` as an absolute path, taking a relative path from the scenario's folder.

    Settings that are built in Python have no scenario file, so the working directory is used.
    """
    if not path.parts:
        raise ValueError("the value names no file. Give a file's name, or remove the key")
    folder = (info.context or {}).get("folder", Path())
    # Backslashes are converted so that a scenario written on Windows opens on any system.
    # Unlike `Path.expanduser`, `os.path.expanduser` never raises an error.
    name = os.path.expanduser(str(path).strip().replace("\\", "/"))  # noqa: PTH111
    return (folder / name).absolute()


Number = Annotated[
    float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), BeforeValidator(_refuse_bool)
]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER), BeforeValidator(_refuse_bool)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER), BeforeValidator(_refuse_bool)]
Whole = Annotated[int, BeforeValidator(_refuse_bool)]
File = Annotated[Path, AfterValidator(_resolve_path)]


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choice closest to `word`, or lists all the choices."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _TableClass(ModelMetaclass):
    """The metaclass of the pydantic models that hold the sections of a scenario file.

    It makes their constructors raise `InputError`, and keeps the output of `help` short.
    """

    # Pydantic's own signature is replaced, because `help` would print every validator in it.
    __signature__ = property(lambda _: inspect.signature(lambda **keys: None), lambda *_: None)

    def __dir__(cls) -> list[str]:
        """List only `replace`, so that `help` does not show pydantic's many methods."""
        return ["replace"]

    def __call__(cls, *values: Any, **keys: Any) -> Any:
        """Construct a section of settings, raising `InputError` in place of pydantic's error.

        Doing this in `__init__` would also convert the errors of nested sections, and the message
        would then lose the full path of the key.
        """
        if values:
            raise InputError(
                f"{cls.__name__} takes only keyword arguments. Name each value, as in a "
                "scenario file."
            )
        try:
            return super().__call__(**keys)
        except ValidationError as error:
            raise to_input_error(error) from None


class Table(BaseModel, metaclass=_TableClass):
    """One table of a scenario file, as an immutable object whose fields are the table's keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """Append each key's type and default to the subclass's docstring, for `help`."""
        keys = [f"    {key}: {_describe_field(field)}" for key, field in cls.model_fields.items()]
        heading = "Types and defaults (docs/scenario.md describes the same keys in a file):"
        cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or ""), "", heading, *keys])

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, keys: Any) -> Any:
        """Refuse unknown keys, normalise keywords, and convert arrays and tensors to lists."""
        if not isinstance(keys, Mapping):
            return keys
        unknown = [key for key in keys if key not in cls.model_fields]
        if unknown:
            raise _UnknownKeysError(cls, unknown[:_MAX_MISTAKES])
        return {
            key: keyword(v) if key in _KEYWORDS else _array_to_list(v) for key, v in keys.items()
        }

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A table that an earlier release pickled lacks the keys that were added since.
        for key, field in type(self).model_fields.items():
            if key not in state["__dict__"]:
                state["__dict__"][key] = field.get_default(call_default_factory=True)
        super().__setstate__(state)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of this table with some keys changed.

        Args:
            **changes: The new values, by key. A dict for a nested table changes only the keys
                that the dict holds. A dict with a "shape" key replaces the whole shape.

        Returns:
            A new table of the same class. This table is not changed.

        Raises:
            InputError: If a key is unknown, or the new values are invalid.

        Example:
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
        # A default that depends on another table is kept, and still does not count as given.
        inherited = {
            name: getattr(self, name)
            for name, field in type(self).model_fields.items()
            if name not in keys and not field.default_factory
            if getattr(self, name) != field.default
        }
        copy = type(self)(**inherited, **keys)
        copy.model_fields_set.difference_update(inherited)
        return copy


def _describe_field(field: FieldInfo) -> str:
    """Return a key's type and default as text, such as "float = 1.0"."""
    default = (
        field.default_factory.__name__ + "()" if field.default_factory else repr(field.default)
    )
    return _type_text(field.annotation) + (", required" if field.is_required() else f" = {default}")


def _type_text(kind: Any) -> str:
    """Return a type annotation as short text, leaving out its validators."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _type_text(parts[0])
    if origin is tuple:
        return f"({', '.join(map(_type_text, parts))})"
    if origin is not None:  # The type is a union or a Literal.
        return " | ".join(map(_type_text, parts))
    return {...: "...", NoneType: "None"}.get(kind) or getattr(kind, "__name__", repr(kind))


def keyword(value: Any) -> Any:
    """Normalise a keyword by stripping spaces and lowering its case. Leave other types alone."""
    return value.strip().lower() if isinstance(value, str) else value


def _array_to_list(value: Any) -> Any:
    """Convert an array or a tensor to a list, so that it is accepted wherever a list is."""
    return value.tolist() if hasattr(value, "tolist") else value


class _UnknownKeysError(ValueError):
    """An error for unknown keys in a section of a scenario.

    The message is written later, by `advice`, once it is known which section holds the keys.
    """

    def __init__(self, table: type[Table], keys: list[str]) -> None:
        self.table, self.keys = table, keys

    def advice(self, location: tuple[int | str, ...]) -> str:
        """Return a message that names each unknown key and suggests a correction.

        `location` is the table's path in the scenario, such as ("beacons", "area"). Only keys
        that are accepted at that location are suggested.
        """
        refused = _VERTICAL_KEYS if set(location) & set(_OUTLINE_KEYS) else ()
        accepted = [key for key in self.table.model_fields if key not in refused]
        hints = {key: _misplaced_key_hint(key) or suggest(key, accepted) for key in self.keys}
        return " ".join(f"unknown key '{key}'. {hint}" for key, hint in hints.items())


def _misplaced_key_hint(key: str) -> str | None:
    """Return a sentence that tells the user in which sections of a scenario `key` belongs.

    Return None if `key` belongs nowhere, or if it fits too many sections, as `depth` does.
    """
    tables = [Table]
    for table in tables:  # The list grows during the loop, until it holds every subclass.
        tables += table.__subclasses__()
    titles = [table.model_config.get("title") for table in tables if key in table.model_fields]
    headings = list(dict.fromkeys(filter(None, titles)))
    if key in ("depth", "file", "feature") or not headings:
        return None
    return f"That key belongs under {' or '.join(f'[{heading}]' for heading in headings)}."


# The rule that a value broke, in plain words, for each of pydantic's error types.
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


def to_input_error(error: ValidationError) -> InputError:
    """Convert pydantic's error to an `InputError` with one line for each mistake."""
    sentences = dict.fromkeys(
        _describe_mistake(detail) for detail in error.errors()[:_MAX_MISTAKES]
    )
    return InputError("\n".join(sentences))


def _describe_mistake(detail: Mapping[str, Any]) -> str:
    """Describe one of pydantic's error records, naming the key, the value and the rule."""
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    key = _dotted_key(detail["loc"])
    if kind == "missing":
        if isinstance(detail["loc"][-1], int):
            return f"{key} is missing. The list {value!r} is too short."
        return f"{key} is missing. Add it."
    if kind == "literal_error":
        choices = context["expected"].replace("'", "").replace(" or ", ", ").split(", ")
        return f"{key} = {value!r} is not known. {suggest(value, choices)}"
    if isinstance(context.get("error"), _UnknownKeysError):
        rule = context["error"].advice(detail["loc"])
    elif kind == "value_error":
        rule = str(context["error"])
    elif kind in _RULES:
        rule = f"the value {_RULES[kind]}"
    else:
        rule = detail["msg"].replace("Input should", "the value must")
        rule = rule.replace("Tuple should", "the list must").replace(" after validation", "")
    if not rule.endswith((".", "?")):
        rule += "."
    if isinstance(value, Mapping | Table):
        return f"{key}: {rule}" if key else rule
    if isinstance(value, tuple) and len(value) == 2 and value[0] is value[1]:
        value = value[0]  # The user wrote one depth, which validation turned into a range.
    return f"{key} = {reprlib.repr(value)}: {rule}"


def _dotted_key(location: tuple[int | str, ...]) -> str:
    """Format pydantic's location of an error as a key, such as `beacons.keep_out[1].radius`.

    Tags such as "<disc>", which pydantic uses to tell the members of a union apart, are left out.
    """
    parts = [part for part in location if not str(part).startswith("<")]
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
