"""The reader for the figures in a result.json, which `placement compare` sets side by side."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError

from placement._readers.source import Source
from placement._readers.tables.result_json import load_record
from placement._readers.text import read_text

_FILE_NAME = "result.json"
_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class StoredCheck(BaseModel):
    """One limit, with the value achieved. An infinite value is stored as None."""

    limit: _Amount
    achieved: float | None
    met: bool


class StoredZone(BaseModel):
    """A part of the region that has its own limits, keyed as under `[require]`."""

    name: str
    requirements: dict[str, StoredCheck]
    no_fix_share: float


class StoredOutage(BaseModel):
    """The limits that the loss of one beacon breaks. Early releases did not store them."""

    name: str
    missed: list[str] | None = None


class StoredBeacon(BaseModel):
    """One beacon, of which only the box-in is read. It is None without a calibration."""

    box_in: bool | None = None


class StoredCost(BaseModel):
    """The vessel hours and their parts."""

    hours: _Amount
    lay: _Amount
    recover: _Amount
    box_in: _Amount
    baselines: _Amount
    transit: _Amount


class StoredWork(BaseModel):
    """The names of the beacons that are still to be laid, and to be boxed in."""

    lay: list[str]
    box_in: list[str]


class StoredResult(BaseModel):
    """The keys of a result.json that a comparison needs. `docs/command.md` describes each key."""

    beacons: list[StoredBeacon]
    value: float | None
    no_fix_share: float
    meets_requirement: bool
    requirements: dict[str, StoredCheck]
    violations: list[str]
    outages: list[StoredOutage]
    scenario: dict[str, Any]
    search: dict[str, Any] | None = None
    zones: list[StoredZone] = []
    cost: StoredCost | None = None
    as_laid: bool = False
    box_in_assumed: bool = False
    to_do: StoredWork | None = None


def read_stored_result(path: Path) -> StoredResult:
    """Read the result.json at `path`, or the one in the folder `path`.

    Raises:
        InputError: If there is no such file, or if it is not a result that this version can read.
    """
    source = Source(path / _FILE_NAME if path.is_dir() else path, [], "result")
    fix = f"Give a {_FILE_NAME} exactly as placement wrote it, or the folder that holds one."
    text = read_text(source)
    if not text.lstrip().startswith("{"):
        raise source.error(
            f"the file is not a result. {fix} To get a result for a layout, run `placement assess`."
        )
    try:
        return StoredResult.model_validate(load_record(text, source, fix))
    except ValidationError as error:
        mistake = error.errors()[0]
        state = "is missing" if mistake["type"] == "missing" else "has the wrong form"
        raise source.error(f"the key {'.'.join(map(str, mistake['loc']))} {state}. {fix}") from None
