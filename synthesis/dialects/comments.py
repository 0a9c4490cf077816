"""Free text as comment lines that are safe in every language."""

import textwrap

LINE_WIDTH = 96


def comment_lines(text: str) -> list[str]:
    """Return printable ASCII lines that cannot end a comment or continue it onto the next line."""
    plain = "".join(c if " " <= c <= "~" and c not in "\\`" else "?" for c in text)
    return textwrap.wrap(plain, LINE_WIDTH, subsequent_indent="  ")


def with_comment(source: str, mark: str, text: str, after: str) -> str:
    """Return a source that starts with the comment `after`, with `text` as its next comment."""
    first, second = (
        "".join(f"{mark} {line}\n" for line in comment_lines(t)) for t in (after, text)
    )
    assert source.startswith(first)
    return first + second + source[len(first) :]
