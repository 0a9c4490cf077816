"""cardsmith deembed"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cardsmith.cli.flags import DEFAULT_OUTPUT, AsJson, Force, Given, Output, with_flags
from cardsmith.cli.output import print_rows
from cardsmith.common.option_forms import paths_in
from cardsmith.common.options import writable
from cardsmith.measurements.deembedding.standards import Standards

# The summary names this many files, and counts the others.
_MOST_NAMED = 3


@with_flags(standards=writable(Standards))
def deembed(
    *,
    data: Annotated[list[Path], Argument(help="Two-ports: files of S-parameters, or folders.")],
    output: Output = DEFAULT_OUTPUT,
    name: Annotated[str | None, Option(help="Name for the result of a single file.")] = None,
    standards: Given,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Remove pads and feed lines, by dummies or TRL, and write a Touchstone file for each bias."""
    from cardsmith.measurements.deembedding.correction import Deembedding
    from cardsmith.publishing.deembedded import write_deembedded

    correction = Deembedding(**standards)
    paths, notices = write_deembedded(data, paths_in(standards), correction, output, name, force)
    if as_json:
        result = {"exit_status": 0, "method": correction.method, "notices": notices}
        print(json.dumps(result | {"files": list(map(str, paths))}, indent=2))
        return
    more = len(paths) - _MOST_NAMED
    shown = " ".join(map(str, paths[:_MOST_NAMED])) + (f" and {more} more" if more > 0 else "")
    print_rows([("method", correction.method), *(("notice", n) for n in notices), ("files", shown)])
