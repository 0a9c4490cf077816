"""cardsmith mesomos, which can also write the curves without a model."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from cardsmith.cli.flags import DEFAULT_OUTPUT, AsJson, Given, Output, with_flags
from cardsmith.cli.making import make_model
from cardsmith.cli.output import print_rows, showing_progress
from cardsmith.common.options import writable
from cardsmith.kinds.ekv import CURVES_SUFFIX
from cardsmith.kinds.mesomos import KIND
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery

if TYPE_CHECKING:
    from cardsmith.prediction import Prediction


@with_flags(options=writable(KIND.options), delivery=writable(Delivery), settings=KIND.settings)
def mesomos(
    *,
    options: Given,
    output: Output = DEFAULT_OUTPUT,
    name: Annotated[str, Option(help="Name of the model and its files.")] = "predicted",
    ekv: Annotated[
        bool | None, Option(help="Make and prove an EKV model; by default, if the curves allow.")
    ] = None,
    delivery: Given,
    settings: Given,
    as_json: AsJson = False,
) -> None:
    from cardsmith.publishing.ownership import require_replaceable
    from cardsmith.synthesis.dialects.names import check_name

    forms = Delivery(**delivery)
    curve_files = [check_name(name) + suffix for suffix in (CURVES_SUFFIX, ".html")]
    require_replaceable(output, curve_files, (), forms.force)
    with showing_progress():
        prediction = KIND.predict(KIND.options(**options))
    if ekv is False or (ekv is None and not prediction.determines_ekv):
        return _write_curves(prediction, output, name, forms.force, as_json, asked=ekv is False)
    extras, checked = KIND.extras(prediction), Settings(**settings)
    make_model(
        KIND, lambda: (prediction.to_ekv(), extras), [], output, name, forms, checked, as_json
    )


mesomos.__doc__ = KIND.purpose


def _write_curves(
    prediction: "Prediction", output: Path, name: str, force: bool, as_json: bool, asked: bool
) -> None:
    from cardsmith.publishing.files import SUFFIXES
    from cardsmith.publishing.forms import FURTHER_SUFFIXES
    from cardsmith.publishing.ownership import replace_files
    from cardsmith.report.content import Summary
    from cardsmith.report.page import render_report

    rows, notices = [("solved", f"{len(prediction.points)} points")], prediction.notices
    if not asked:
        notices.append("No EKV model was made: that needs two gate voltages and ten points.")
    summary = Summary("predicted curves", rows, {}, notices, (), asdict(prediction.structure))
    page = render_report(name, summary, None, [*KIND.extras(prediction).blocks])
    contents = {name + CURVES_SUFFIX: prediction.to_csv(), f"{name}.html": page}
    models = [name + suffix for suffix in (*SUFFIXES.values(), *FURTHER_SUFFIXES)]
    notices += replace_files(output, contents, (), force, other_forms=models)
    table, report = (str(output / file) for file in contents)
    if as_json:
        result = {"name": name, "exit_status": 0, "points": len(prediction.points)}
        print(json.dumps(result | {"notices": notices, "files": {"csv": table, "report": report}}))
    else:
        print(f"{name}: {summary.title}")
        print_rows([*rows, *(("notice", n) for n in notices), ("files", f"{table} {report}")])
