"""cardsmith prune"""

import json
import math
from pathlib import Path
from typing import Annotated

from typer import Option

from cardsmith.cli.flags import AsJson
from cardsmith.cli.output import print_rows
from cardsmith.common.errors import InputError

_BYTES_PER_MEGABYTE = 1e6


def prune(
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Where built models are kept.")
    ] = None,
    days: Annotated[
        float, Option(help="Keep what was used within so many days; 0 removes all.")
    ] = 30,
    megabytes: Annotated[
        float | None, Option(help="Keep no more than this, the latest first.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Remove old models from the cache of releases and libraries."""
    from cardsmith.releases import cache as stored

    if cache and not cache.is_dir():
        raise InputError(f"{cache}: there is no such folder")
    folder = cache or stored.default_folder()
    most_bytes = math.inf if megabytes is None else megabytes * _BYTES_PER_MEGABYTE
    result = stored.prune(folder, days, most_bytes)
    if as_json:
        print(json.dumps({"exit_status": 0, "cache": str(folder), **result._asdict()}))
        return
    counts = {"removed": result[:2], "kept": result[2:]}
    rows = [
        (k, f"{n} models, {size / _BYTES_PER_MEGABYTE:.1f} MB") for k, (n, size) in counts.items()
    ]
    print_rows([("cache", str(folder)), *rows])
