"""Which reader a text, or a JSON object in it, belongs to."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from orbitfit.formats.orbits import catalogs, horizons_orbits, oef
from orbitfit.formats.orbits.fields import Fields
from orbitfit.formats.orbits.found import Findings, NumberedLines, Unreadable, attempted
from orbitfit.formats.orbits.json_stream import json_objects
from orbitfit.formats.orbits.mpc_orb import is_mpc_orb, mpc_orb_record
from orbitfit.formats.orbits.sbdb import is_sbdb, sbdb_record
from orbitfit.formats.orbits.text import is_orbit_line, text_records
from orbitfit.formats.source import Source, line_blocks
from orbitfit.notes import Notes
from orbitfit.results import Record

_JSON_OPENING = re.compile(r"\s*+(?:(?:#|//|```).*\n\s*+)*+(?:\{|\[\s*+(?:[\]{\[]|\Z))")
_ORBIT_KEY = re.compile(
    r'"(?:epoch_jd_tdb|state|elements|coefficient_values|argument_of_perihelion|Peri)"\s*:|"status"\s*:\s*"failed"|"om"'
)


class TextReader(NamedTuple):
    recognises: Callable[[str], bool]  # by about the first megabyte
    read: Callable[[NumberedLines, str, Notes], Findings]


# The first that recognises a text reads it. The last also says best what is wrong with any other text.
TEXT_READERS = {
    "Horizons": TextReader(horizons_orbits.is_horizons, horizons_orbits.horizons_records),
    "OrbFit": TextReader(oef.is_oef, oef.oef_records),
    "tables, lines and blocks": TextReader(
        lambda head: any(map(is_orbit_line, head.splitlines())), text_records
    ),
}


def has_orbits(head: str) -> bool:
    if _JSON_OPENING.match(head):
        return bool(_ORBIT_KEY.search(head)) or horizons_orbits.is_horizons(head)
    return any(reader.recognises(head) for reader in TEXT_READERS.values())


def text_findings(source: Source, notes: Notes) -> Findings:
    texts = source.texts()
    head = next(texts, "")
    texts = itertools.chain([head], texts)
    if _JSON_OPENING.match(head):
        return json_objects(texts, source.name)
    lines = (
        pair for first, block in line_blocks(texts, source.name) for pair in enumerate(block, first)
    )
    read = next(
        (reader.read for reader in TEXT_READERS.values() if reader.recognises(head)), text_records
    )
    return read(lines, source.name, notes)


def in_our_terms(values: Record | Unreadable, notes: Notes) -> Iterator[Record | Unreadable]:
    """The records in a service's reply; any other record is itself."""
    if isinstance(values, Unreadable) or "epoch_jd_tdb" in values:
        yield values
    elif "mpc_orb" in values:
        for each in (
            values["mpc_orb"] if isinstance(values["mpc_orb"], list) else [values["mpc_orb"]]
        ):
            yield attempted(_wrapped_mpc_orb, each, notes)
    elif is_mpc_orb(values):
        yield attempted(mpc_orb_record, values, notes)
    elif is_sbdb(values):
        yield attempted(sbdb_record, values, notes)
    elif isinstance(values.get("fields"), list) and isinstance(values.get("data"), list):
        yield from (_query_row(values["fields"], row, notes) for row in values["data"])
    elif isinstance(text := values.get("result"), str):
        yield from (
            found
            for _, found in horizons_orbits.horizons_records(
                enumerate(text.splitlines()), "", notes
            )
        )
    elif vocabulary := catalogs.vocabulary_of(values):
        name, _ = catalogs.catalog_names(values, vocabulary)
        yield attempted(catalogs.catalog_record, values, vocabulary, notes, id=name)
    elif "status" not in values and isinstance(
        message := values.get("message") or values.get("error"), str
    ):
        yield Unreadable(f"this is a service's reply with no orbit: {message[:200]}")
    else:
        yield values


def _wrapped_mpc_orb(values: Any, notes: Notes) -> Record:
    return mpc_orb_record(dict(Fields(values, "mpc_orb").values), notes)


def _query_row(names: list[Any], row: Any, notes: Notes) -> Record | Unreadable:
    """JPL's query API gives the names once, and each object as a list."""
    if not isinstance(row, list) or len(row) != len(names):
        return Unreadable('a row of "data" must be a list as long as "fields"')
    values = dict(zip(map(str, names), row, strict=True))
    if not catalogs.vocabulary_of(values):
        return Unreadable(
            '"fields" has no orbit; ask for full_name, epoch, e, a, q, i, om, w, ma and tp'
        )
    return next(in_our_terms(values, notes))
