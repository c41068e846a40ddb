"""Signs that a table is not what its file meant: a saved index among the columns, or the wrong separator."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

# The names that pandas and Dask give to an index which they store, and pandas to a column without a heading.
_INDEX_NAMES = re.compile(r"__index_level_\d+__|__null_dask_index__|Unnamed: \d+(_level_\d+|\.\d+)?")
# Those of reset_index, of with_row_index and of R's readr. They may also be the names of data.
_COUNTER_NAMES = re.compile(r"index|level_0|row_nr|\.\.\.1")
# What DuckDB and Spark call a column without a heading, before its position.
_STAND_IN_NAMES = re.compile(r"(column|_c)\d+")
_FEWEST_COUNTED = 4  # rows: fewer whole numbers rise by chance too often
_SEPARATORS = {";": ";", "\t": "\t", "|": r"\|", ",": ",", " ": " +"}
# As between headings, and not as in "cost; net" or "cost (EUR;net)".
_JOINED_HEADINGS = re.compile(r"\t|;(?! )(?![^(\[]*[)\]])")
# One number with a decimal comma, or with commas or spaces between its thousands.
_LOCAL_NUMBER = re.compile(r"[-+]?(\d+,\d+([eE][-+]?\d+)?|\d{1,3}([., ]\d{3})+([.,]\d+)?)")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


def refuse_saved_index(pairs: list[tuple[Any, Any]], name: str) -> None:
    """`pairs` has each column after its label."""
    for position, (label, column) in enumerate(pairs):
        heading = str(label[0] if isinstance(label, tuple) and label else label)
        leads = position == 0 and len(pairs) > 1
        if _INDEX_NAMES.fullmatch(heading) or (leads and _leads_as_index(heading, column, str(pairs[1][0]))):
            raise ValueError(
                f"column {label!r} of {name} looks like a saved index, or has no heading. Drop it, or rename it if it "
                "is data."
            )


def _leads_as_index(heading: str, column: Any, following: str) -> bool:
    if not heading.strip():  # Polars and PyArrow leave a missing heading empty
        return True
    alone_unnamed = _STAND_IN_NAMES.fullmatch(heading) and not _STAND_IN_NAMES.fullmatch(following)
    return bool(alone_unnamed or _COUNTER_NAMES.fullmatch(heading)) and _counts_rows(column)


def _counts_rows(column: Any) -> bool:
    """Whether it holds row numbers, of which some may have been filtered out, or all shuffled."""
    if column.dtype.kind not in "iu" or column.ndim != 1 or len(column) < _FEWEST_COUNTED:
        return False
    ordered = np.sort(column)
    distinct = ordered[0] >= 0 and (ordered[1:] > ordered[:-1]).all()
    return bool(distinct and ((ordered == column).all() or ordered[-1] <= len(column)))


def refuse_wrong_separator(pairs: list[tuple[Any, Any]], index: Any, name: str) -> None:
    """`index` is that of a pandas table, where its reader puts the fields that have no heading.

    With decimal commas, what is left in the columns may well be numbers.
    """
    first_label = index[0] if index is not None and len(index) else ()
    spilt = [part for part in (first_label if isinstance(first_label, tuple) else [first_label]) if type(part) is str]
    for label, column in pairs:
        heading = str(label)
        if heading.startswith("sep=") and len(heading) <= len("sep=;"):
            raise ValueError(f"the headings of {name} are a spreadsheet's line about the separator; skip that line")
        texts = [entry for entry in column[:1].tolist() if isinstance(entry, str)]
        found = _JOINED_HEADINGS.search(heading) if len(pairs) == 1 else None
        separator = found.group() if found else _separator_in(heading, texts, spilt, alone=len(pairs) == 1)
        if separator:
            raise ValueError(
                f"column {label!r:.80} of {name} looks like several, from a file that was read with the wrong "
                f"separator. Read it with {separator!r} as the separator, and check its decimal mark. If it is one "
                "column of numbers, rename it."
            )


def _separator_in(heading: str, texts: list[str], spilt: list[str], *, alone: bool) -> str | None:
    """That of a column's first entry, if it is text, or of the fields that were `spilt` into the index."""
    for separator, pattern in _SEPARATORS.items():
        headings = len(re.split(pattern, heading.strip()))
        for text in texts + spilt * (headings > 1 and separator not in ", "):
            fields = [field.strip(" \"'") for field in re.split(pattern, text.strip())]
            numbers = [bool(_NUMBER.fullmatch(field)) for field in fields]
            as_headed = alone and len(fields) == headings and any(numbers)
            if len(fields) > 1 and (as_headed or (all(numbers) and not _LOCAL_NUMBER.fullmatch(text.strip()))):
                return separator
    return None


def advice_on_text(entry: Any) -> str:
    """For an entry that is no number as it stands."""
    if isinstance(entry, str) and _LOCAL_NUMBER.fullmatch(entry.strip()):
        return "Read the file with the right separator, decimal mark and thousands separator."
    return (
        "Encode it first: text and categories as indicator columns (pandas.get_dummies, or to_dummies in Polars), "
        "times and numerals as numbers."
    )
