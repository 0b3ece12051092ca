"""The one reader of tables in text: their delimiter, header, comments, quotes and cells.

It knows nothing of what a table holds. A caller says what counts as a header, and as a row.

Quotes are read in one of two ways. In a table that a program wrote they follow CSV's rules
(`strict_rows`). In one that may have been typed, a quote can be a slip or a sign for arcseconds,
and it must not swallow the rows below it (`tolerant_lines` and `split`).
"""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from orbitfit.errors import InputError
from orbitfit.formats.limits import MAX_LINE_CHARACTERS

Header = TypeVar("Header")

BLANKS = " "  # as a delimiter, any run of white space
DELIMITERS = ("|", "\t", ";", ",", BLANKS)  # from the least likely to occur within a cell
COMMENT_MARKS = ("#", "!", "%", "//")

LINES_SEARCHED = 1000  # for a header
LONGEST_HEADER = 20_000  # characters
_LONGEST_QUOTED_CELL = 20  # lines
_MOST_GROUPINGS = 5000  # that are tried for the words of a line

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_LETTER_OR_DIGIT = re.compile(r"[^\W_]")


class Row(NamedTuple):
    """The cells of a row, and the number of the line on which it begins."""

    line: int
    cells: list[str]


# Comments


def is_comment(line: str) -> bool:
    """Whether a line begins with a mark of a comment."""
    return line.lstrip().startswith(COMMENT_MARKS)


def is_quoted_comment(line: str) -> bool:
    """Whether a line is a comment, allowing for a spreadsheet that has put it in quotes."""
    return line.lstrip(' "').startswith(COMMENT_MARKS)


def has_content(line: str) -> bool:
    """Whether a line is more than delimiters, or a rule under a header."""
    return _LETTER_OR_DIGIT.search(line) is not None


def uncommented(header: str) -> str:
    """A header without the mark of a comment, which many programs put before it."""
    return header.lstrip("#%/ ")


# Finding the delimiter and the header


def possible_delimiters(line: str) -> list[str]:
    """The delimiters that occur in a line, and blanks, which even a line of one cell may have."""
    return [delimiter for delimiter in DELIMITERS if delimiter == BLANKS or delimiter in line]


def best_delimiter(line: str, merit: Callable[[str], Any]) -> str:
    """The delimiter with which a line makes the best header, as `merit` judges each."""
    return max(possible_delimiters(line), key=merit)


def header_above_rows(
    lines: Sequence[str],
    as_header: Callable[[str, int], Header | None],
    is_row: Callable[[str, Header], bool],
) -> Header | None:
    """The header nearest above the first row. Earlier lines are titles and comments.

    `as_header` is given a line and its index, and `is_row` a line and the latest header.
    """
    latest = None
    for index, line in enumerate(lines[:LINES_SEARCHED]):
        if len(line) > LONGEST_HEADER or not line.strip():
            continue
        header = as_header(line, index)
        if header is not None:
            latest = header
        elif latest is not None and not is_comment(line) and is_row(line, latest):
            break
    return latest


# Tables that a program wrote


def strict_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, by CSV's rules."""
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def strict_rows(lines: Iterable[str], first_line: int, delimiter: str) -> Iterator[Row]:
    """The rows in some lines, by CSV's rules. A quoted cell may run over any number of lines."""
    if delimiter == BLANKS:
        lines = map(str.strip, lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            yield Row(number, cells)
            number = first_line + reader.line_num
    except csv.Error as error:
        cause = f"the table cannot be read ({error}); look for an unclosed quote"
        raise InputError(cause, line=number) from None


def is_filler(cells: Sequence[str], column_count: int) -> bool:
    """Whether a row is empty, a rule, a comment or a Markdown fence.

    A whole row is none of these even if it begins with "#", since a name may.
    """
    filled_count = sum(1 for cell in cells if cell.strip(" \t-=:"))
    if not filled_count:
        return True
    is_whole = filled_count > 1 and len(cells) >= column_count
    return not is_whole and cells[0].startswith(("#", "```"))


# Tables that may have been typed


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line. Between bars a quote is an ordinary character, as it is in ADES PSV."""
    if '"' not in line or delimiter == "|":
        return line.split() if delimiter == BLANKS else line.split(delimiter)
    if delimiter == BLANKS:
        return [_unquoted(word) for word in _WORD.findall(line)]
    return strict_cells(line, delimiter)


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] == '"'
    return word[1:-1] if is_quoted else word


def split_at_wide_gaps(line: str) -> list[str]:
    """The cells of a line whose columns are lined up with tabs, or with two or more blanks."""
    return _WIDE_GAP.split(line.strip())


def split_aligned_tabs(line: str, column_count: int) -> list[str]:
    """The cells of a line in which several tabs together may only line the columns up."""
    cells = split(line, "\t")
    if len(cells) <= column_count:
        return cells
    filled = [cell for cell in cells if cell.strip()]
    return filled if len(filled) == column_count else cells


def groupings(word_count: int, widths: Sequence[Sequence[int]]) -> Iterator[tuple[int, ...]]:
    """The ways to share words among columns, each of which takes one of its `widths` of them."""
    for counts in itertools.islice(itertools.product(*widths), _MOST_GROUPINGS):
        if sum(counts) == word_count:
            yield counts


def join_words(words: Sequence[str], counts: Sequence[int]) -> list[str]:
    """The cells that are made of so many words each."""
    bounds = itertools.accumulate(counts, initial=0)
    return [" ".join(words[start:end]) for start, end in itertools.pairwise(bounds)]


def plain_columns(lines: list[str], delimiter: str, count: int) -> list[Sequence[str]] | None:
    """The columns of a block of lines, cut all at once, which is many times quicker than by rows.

    It is None unless every line has `count` cells, with no quotes and no comments.
    """
    if delimiter == BLANKS:
        return None
    delimiter_counts = set(map(str.count, lines, itertools.repeat(delimiter)))
    if delimiter_counts != {count - 1}:
        return None
    text = delimiter.join(lines)
    if '"' in text:
        return None
    if any(mark in text for mark in COMMENT_MARKS) and any(map(is_comment, lines)):
        return None
    cells = text.split(delimiter)
    return [cells[index::count] for index in range(count)]


def tolerant_lines(
    lines: Sequence[str], first_line: int, delimiter: str, is_row: Callable[[list[str]], bool]
) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers, joined where a quoted cell spans several.

    A quote is taken as stray if another row, as `is_row` judges cells, begins before it closes.
    """
    resume_at = 0
    for index, line in enumerate(lines):
        if index < resume_at or not line:
            continue
        if '"' in line and _opens_quote(line, delimiter):
            resume_at = _end_of_quote(lines, index, delimiter, is_row) + 1
            line = " ".join(lines[index:resume_at])[:MAX_LINE_CHARACTERS]
        yield first_line + index, line


def _end_of_quote(
    lines: Sequence[str], start: int, delimiter: str, is_row: Callable[[list[str]], bool]
) -> int:
    """The index of the line that closes a quote, or that of its own line if it is stray."""

    def begins_row(index: int) -> bool:
        return is_row(lines[index].replace('"', "").split(delimiter))

    for end in range(start + 1, min(start + _LONGEST_QUOTED_CELL, len(lines))):
        closes = lines[end].count('"') % 2 == 1
        if begins_row(end) and (begins_row(start) or not closes):
            break
        if closes:
            return end
    return start


def _opens_quote(line: str, delimiter: str) -> bool:
    if delimiter not in (",", ";", "\t") or line.count('"') % 2 == 0:
        return False
    return line.startswith('"') or f'{delimiter}"' in line
