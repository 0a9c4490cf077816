"""Touchstone files as spreadsheets and scripts save them: with commas, semicolons and quotes."""

import re
from dataclasses import replace
from itertools import islice

from cardsmith.measurements.formats.number_marks import groups_thousands, may_group
from cardsmith.measurements.formats.text import TextFile

# So many lines of numbers show how a file is spelled.
_LINES_SAMPLED = 200
_DATA_LINE = re.compile(r'[\s",;]*[-+\u2212.]?\d')
_WITH_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+,\d+(?:[dDeE][-+\u2212]?\d+)?")
_TO_SPACES = str.maketrans('";', "  ")


def plainly_spelled(file: TextFile) -> tuple[TextFile, list[str]]:
    """Return the file with only spaces between its numbers, and notices."""
    numbers = (line.partition("!")[0] for line in file.lines if _DATA_LINE.match(line))
    sample = list(islice(numbers, _LINES_SAMPLED))
    if not any(mark in line for line in sample for mark in ',;"'):
        return file, []
    rows = [line.translate(_TO_SPACES).split() for line in sample]
    words = [word for row in rows for word in row]
    separates = len(rows[0]) == 1 or not all(map(_is_one_number, words))
    # A sweep may reach the thousands only late.
    last = [line for line in file.lines[-_LINES_SAMPLED:] if _DATA_LINE.match(line)]
    words += [
        word for line in last for word in line.partition("!")[0].translate(_TO_SPACES).split()
    ]
    has_commas = any(_WITH_DECIMAL_COMMA.fullmatch(w) and not may_group(",", w) for w in words)
    groups = not separates and has_commas and groups_thousands(".", words)
    lines = [_plain(line, separates, groups) for line in file.lines]
    notices = [file.notice("beside decimal commas, the points were taken to group thousands")]
    return replace(file, lines=lines), notices if groups else []


def _is_one_number(word: str) -> bool:
    is_grouped = may_group(",", word) or may_group(".", word)
    return "," not in word or is_grouped or bool(_WITH_DECIMAL_COMMA.fullmatch(word))


def _plain(line: str, commas_separate: bool, points_group: bool) -> str:
    content, bang, remark = line.partition("!")
    content = content.translate(_TO_SPACES)
    if commas_separate:
        # The comma of `D1,2` in a mixed-mode order is part of the format.
        content = re.sub(r"(?i)([dc]\d+,\d+)|,", r"\1 ", content)
    elif points_group and _DATA_LINE.match(content):
        content = content.replace(".", "")
    return content + bang + remark.rstrip('",;')
