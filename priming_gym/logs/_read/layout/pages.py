"""A column that holds a page's items together with their clicks, as separate lists."""

import ast
import json
import re
from collections.abc import Callable
from typing import Any

from priming_gym.logs._read.layout.sample import Sample
from priming_gym.logs._read.sources.source import Source, literal

_LABELLED = re.compile(r"([^\s,;|]+)[-:]([01])")  # as in "N1-0 N2-1"
_ENTRY = r"[^\s,;|]+"
_EXAMINED = 100  # rows

Entries = list[dict[str, Any]]


def holds_pages(sample: Sample, column: int, may_be_labelled: bool) -> bool:
    values = [one for one in sample.values(column)[:_EXAMINED] if one != "[]"]
    pages = list(map(_objects, values))
    if may_be_labelled and any(len(_labelled(one)) > 1 for one in values):
        pages = list(map(_labelled, values))
    return sum(map(bool, pages)) > len(pages) / 2


def with_a_list_for_each_key(sample: Sample, column: int) -> Source:
    """The keys of a labelled list are `item` and `click`."""
    values, cell, name = sample.values(column), f"c{column}", sample.names[column]
    entries: Callable[[str], Entries] = _objects if any(map(_objects, values)) else _labelled
    keys = list(dict.fromkeys(key for one in values for entry in entries(one) for key in entry))
    if entries is _labelled:
        lists = [
            f"[regexp_extract(one, '^{_LABELLED.pattern}$', {group}) "
            f"FOR one IN regexp_extract_all({cell}, '{_ENTRY}')]"
            for group in (1, 2)
        ]
    else:
        lists = [_values_of(cell, key, keys) for key in keys]
    headings = [f"{name}.{key}" if key in (*sample.names, "id") else key for key in keys]
    added = {
        heading: f"""CASE WHEN {cell} = {literal(name)} THEN {literal(heading)}
            ELSE to_json({one})::VARCHAR END"""  # a repeated header stays one
        for heading, one in zip(headings, lists, strict=True)
    }

    def cells(row: Any) -> list[str]:
        page = entries(row[column].strip())
        return [json.dumps([entry.get(key) for entry in page], default=str) for key in keys]

    source = sample.source.with_columns(added, cells)
    source.header[column] = f"{name} (as written)"  # so that its name suggests no role
    return source


def _values_of(cell: str, key: str, keys: list[str]) -> str:
    """A list that cannot be read gives one empty entry, which is then reported."""
    pointer = literal("/" + key.replace("~", "~0").replace("/", "~1"))
    fields = ", ".join('"{}" VARCHAR'.format(one.replace('"', '""')) for one in keys)
    return f"""CASE WHEN trim({cell}) = '' THEN []
        WHEN json_valid({cell}) AND starts_with(trim({cell}), '[')
        THEN [json_extract_string(one, {pointer}) FOR one IN json_extract({cell}, '$[*]')]
        ELSE coalesce([one[{literal(key)}] FOR one IN try_cast({cell} AS STRUCT({fields})[])], [''])
        END"""


def _labelled(text: str) -> Entries:
    found = [_LABELLED.fullmatch(one) for one in re.findall(_ENTRY, text)]
    return [{"item": one[1], "click": one[2]} for one in found if one] if all(found) else []


def _objects(text: str) -> Entries:
    """In JSON, or as Python prints them."""
    for parse in (json.loads, ast.literal_eval) if re.match(r"\[\s*\{", text) else ():
        try:
            return [{str(key): value for key, value in one.items()} for one in parse(text)]
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            continue
    return []
