"""Rows that hold a whole slate, with its items and its clicks as lists.

A column of pages holds both together, and is first split into such lists.
"""

import ast
import json
import math
import re
from collections.abc import Callable
from typing import Any

from priming_gym.logs._read.layout.sample import Sample
from priming_gym.logs._read.rewards import reward_in
from priming_gym.logs._read.sources.source import Source, json_pointer, literal

_SEPARATORS = "|;, "
_QUOTED = r"""'(?:\\.|[^'])*'|"(?:\\.|[^"])*\""""
_NO_CLICK = ("", "none", "null", "nan", "-1", "0")

_LABELLED = re.compile(r"([^\s,;|]+)[-:]([01])")  # as in "N1-0 N2-1"
_ENTRY = r"[^\s,;|]+"
_EXAMINED = 100  # rows

Entries = list[dict[str, Any]]


def list_separator(sample: Sample, item: int, reward: int | None) -> str | None:
    """None if the items are not lists. Without brackets, the rewards must be lists to match."""
    if sample.options.list_separator:
        return sample.options.list_separator
    items = sample.values(item)
    rewards = [] if reward is None else sample.values(reward)
    if items and all(map(_is_bracketed, items)):
        if any("," in one for one in items):
            return ","
        if any("' '" in one or one[1:-1].replace(" ", "").isdecimal() for one in items):
            return " "  # as NumPy prints an array
        return "," if rewards and all(map(_is_bracketed, rewards)) else None
    for mark in _SEPARATORS if reward is not None else "":
        lengths = [(row[item].count(mark), row[reward].count(mark)) for row in sample.rows]  # type: ignore[index]
        fewest = 2 if mark == "," else 1  # one comma may be a decimal mark
        if max(lengths)[0] >= fewest and all(items == rewards for items, rewards in lengths):
            return mark
    return None


def one_row_an_item(
    query: str, sample: Sample, item: int, reward: int | None, mark: str, extras: dict[str, int]
) -> str:
    """`query` with its lists spread over rows, and each row's `record` to say where it began."""
    lists = f"{_list_query('item', mark)} AS item"
    if reward is None:
        spread = "unnest(item) AS item"
    else:
        lists += f", {_list_query('reward', mark)} AS reward"
        if _is_a_reward_for_each(sample, item, reward, mark):
            rewards, problem = "reward", "len(reward) NOT IN (0, len(item))"
            complaint = "reward::VARCHAR || ' for ' || len(item) || ' items'"
        else:
            rewards = "[list_contains(reward, one)::INT::VARCHAR FOR one IN item]"
            strays = f"[one FOR one IN reward IF lower(one) NOT IN {_NO_CLICK}]"
            problem = f"NOT list_has_all(item, {strays})"
            complaint = "reward::VARCHAR || ', not in the slate'"
        spread = f"""unnest(item) AS item, unnest(CASE WHEN {problem}
            THEN [{complaint} FOR one IN item] ELSE {rewards} END) AS reward"""
    # Its place in the list shows that an item listed twice was shown twice.
    spread += ", hash(rest, unnest(range(len(item)))) AS rest"
    for name, column in extras.items():
        if _is_parallel(sample, item, column, mark):
            spread += f", unnest(list_resize({_list_query(name, mark)}, len(item), '')) AS {name}"
    query = f"SELECT * REPLACE ({lists}), (row_number() OVER () - 1)::INT AS record FROM ({query})"
    return f"SELECT * REPLACE ({spread}) FROM ({query})"


def _is_parallel(sample: Sample, item: int, column: int, mark: str) -> bool:
    """Whether the column has an entry for each item, as a list of positions does."""
    rows = [(len(_pieces(row[item], mark)), row[column]) for row in sample.rows]
    matches = [len(_pieces(text, mark)) == length for length, text in rows if length > 1]
    return sum(matches) > len(matches) / 2 or column == item


def _pieces(text: str, mark: str) -> list[str]:
    split = re.findall(rf"\s*(?:{_QUOTED}|[^{re.escape(mark)}]+)", text.strip("[]{} "))
    return [one.strip(" '\"") for one in split if one.strip()]


def _is_bracketed(text: str) -> bool:
    return text[:1] + text[-1:] in ("[]", "{}")


def _list_query(column: str, mark: str) -> str:
    inside = rf"regexp_replace({column}, '^\s*[\[{{]\s*|\s*[\]}}]\s*$', '', 'g')"
    if mark == ",":  # the cast knows that a quoted name may hold a comma
        pieces = f"coalesce(try_cast('[' || {inside} || ']' AS VARCHAR[]), [{column}])"
    elif mark == " ":
        pieces = rf"""regexp_extract_all({inside}, '''[^'']*''|"[^"]*"|\S+')"""
    else:
        pieces = f"CASE WHEN {inside} = '' THEN [] ELSE string_split({inside}, {literal(mark)}) END"
    trimmed = "trim(one)" if mark == "," else """trim(one, ' "''')"""
    return f"[coalesce({trimmed}, '') FOR one IN {pieces}]"


def _is_a_reward_for_each(sample: Sample, item: int, reward: int, mark: str) -> bool:
    """The other kind of column names the items that were clicked."""
    pairs = [(_pieces(row[item], mark), _pieces(row[reward], mark)) for row in sample.rows]
    parallel = sum(
        len(items) == len(rewards)
        and not any(math.isnan(reward_in(one)) and one != "null" for one in rewards)
        for items, rewards in pairs
    )
    if parallel > len(pairs) / 2:
        return True
    clicked = [one in items for items, rewards in pairs for one in rewards if one not in _NO_CLICK]
    flags = {one for _, rewards in pairs for one in rewards} == {"0", "1"}
    if flags or sum(clicked) < len(clicked) / 2:
        raise sample.error(
            f"{sample.names[item]!r} holds slates, but {sample.names[reward]!r} does not say "
            "which item was clicked: with --reward, name a list with a reward for each item, "
            "or a column of the clicked items"
        )
    return False


def holds_pages(sample: Sample, column: int, may_be_labelled: bool) -> bool:
    values = [one for one in sample.values(column)[:_EXAMINED] if one != "[]"]
    pages = list(map(_object_entries, values))
    if may_be_labelled and any(len(_labelled_entries(one)) > 1 for one in values):
        pages = list(map(_labelled_entries, values))
    return sum(map(bool, pages)) > len(pages) / 2


def split_pages(sample: Sample, column: int) -> Source:
    """With a column of lists for each key. Those of a labelled list are `item` and `click`."""
    values, cell, name = sample.values(column), f"c{column}", sample.names[column]
    entries: Callable[[str], Entries] = (
        _object_entries if any(map(_object_entries, values)) else _labelled_entries
    )
    keys = list(dict.fromkeys(key for one in values for entry in entries(one) for key in entry))
    if entries is _labelled_entries:
        lists = [
            f"[regexp_extract(one, '^{_LABELLED.pattern}$', {group}) "
            f"FOR one IN regexp_extract_all({cell}, '{_ENTRY}')]"
            for group in (1, 2)
        ]
    else:
        lists = [_values_query(cell, key, keys) for key in keys]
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


def _values_query(cell: str, key: str, keys: list[str]) -> str:
    """A list that cannot be read gives one empty entry, which is then reported."""
    pointer = json_pointer([key])
    fields = ", ".join('"{}" VARCHAR'.format(one.replace('"', '""')) for one in keys)
    return f"""CASE WHEN trim({cell}) = '' THEN []
        WHEN json_valid({cell}) AND starts_with(trim({cell}), '[')
        THEN [json_extract_string(one, {pointer}) FOR one IN json_extract({cell}, '$[*]')]
        ELSE coalesce([one[{literal(key)}] FOR one IN try_cast({cell} AS STRUCT({fields})[])], [''])
        END"""


def _labelled_entries(text: str) -> Entries:
    found = [_LABELLED.fullmatch(one) for one in re.findall(_ENTRY, text)]
    return [{"item": one[1], "click": one[2]} for one in found if one] if all(found) else []


def _object_entries(text: str) -> Entries:
    """In JSON, or as Python prints them."""
    for parse in (json.loads, ast.literal_eval) if re.match(r"\[\s*\{", text) else ():
        try:
            return [{str(key): value for key, value in one.items()} for one in parse(text)]
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            continue
    return []
