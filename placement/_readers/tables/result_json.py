"""The reader for the beacons in a result.json."""

import json
import math
from typing import Any

import numpy as np

from placement._readers.source import Source
from placement._readers.tables.cells import as_text
from placement._readers.tables.headings import SPECS
from placement._readers.text import excerpt

_NEWEST_FORMAT = 1
_FIX = "Use a result.json exactly as placement wrote it, or a table with the header name,x,y,depth."


def load_record(text: str, source: Source, fix: str) -> dict[str, Any]:
    """Parse the text of a result.json, and check its format number and that it lists beacons.

    Every number becomes a float. `fix` is the sentence that ends an error message.
    """
    try:
        result = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(
            f"the file is not valid JSON ({error.msg}). {fix}", error.lineno
        ) from None
    except RecursionError:
        raise source.error(f"the JSON is nested too deeply. {fix}") from None
    version = result.get("format")
    if isinstance(version, float) and version > _NEWEST_FORMAT:
        raise source.error(
            f"the file has format {version:g}, but this version of placement reads formats up to "
            f"{_NEWEST_FORMAT}. Upgrade placement, or use the beacons.csv from the same run."
        )
    beacons = result.get("beacons")
    if version != _NEWEST_FORMAT or not isinstance(beacons, list) or not beacons:
        raise source.error(f'this JSON lacks "format": 1 or a list of "beacons". {fix}')
    return result


def parse_result(
    text: str, source: Source, as_layout: bool
) -> tuple[dict[str, np.ndarray], tuple[str, ...], dict[str, tuple[str, ...]]]:
    """Read the text of a result.json, and return its beacons' values, names and texts.

    The values are arrays keyed by "x", "y" and "depth", and by "lon" and "lat" if every beacon has
    them. There is also an array for each per-beacon setting, such as "sigma", that any beacon has.
    A null becomes NaN. A beacon without a name gets its number, from 1. With `as_layout`, the
    dead beacons are included, and the texts hold the values of every other key, such as "status".

    Raises:
        InputError: If the text is not a result.json in a format that this version can read.
    """
    result = load_record(text, source, _FIX)
    beacons = result["beacons"]
    if as_layout and isinstance(dead := result.get("dead"), list):
        beacons += [each for each in dead if isinstance(each, dict)]
    if not all(isinstance(beacon, dict) for beacon in beacons):
        raise source.error(f"each beacon must be an object with x, y and depth. {_FIX}")
    roles = ["x", "y", "depth"]
    if all(beacon.get(role) is not None for beacon in beacons for role in ("lon", "lat")):
        roles += ["lon", "lat"]
    roles += [role for role in SPECS if any(role in beacon for beacon in beacons)]
    if result.get("box_in_assumed") and "box_in" in roles:
        roles.remove("box_in")  # An assumption must not come back as a fact.
    for number, beacon in enumerate(beacons, 1):
        for role in roles:
            value = beacon.get(role)
            is_blank = value is None and (role in SPECS or (role == "depth" and role in beacon))
            is_number = isinstance(value, float) and math.isfinite(value)
            if not (is_number or is_blank or (role == "box_in" and isinstance(value, bool))):
                shown = excerpt(json.dumps(value)) if role in beacon else "missing"
                raise source.error(
                    f"the {role} of beacon {number} is {shown}, but must be a number. {_FIX}"
                )
    names = [beacon.get("name") or float(number) for number, beacon in enumerate(beacons, 1)]
    return (
        {role: np.array([beacon.get(role) for beacon in beacons], float) for role in roles},
        tuple(map(as_text, names)),
        {
            key: tuple(as_text(beacon.get(key)) for beacon in beacons)
            for key in dict.fromkeys(key for beacon in beacons for key in beacon)
            if as_layout and key not in ("name", *roles)
        },
    )
