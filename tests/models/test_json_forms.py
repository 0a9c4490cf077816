"""The JSON forms keep in step with the models that they store."""

import dataclasses
import json

import pytest

import cardsmith
from cardsmith.measurements.types.condition_record import ConditionRecord
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.waves import Run
from cardsmith.models.ekv import json_form as ekv
from cardsmith.models.ekv.model import EkvRecord
from cardsmith.models.fet import json_form as fet
from cardsmith.models.fet.model import FetMeasurement, FetPoint, FetRecord
from cardsmith.models.rational import json_form as rational
from cardsmith.models.rational.record import FitRecord
from cardsmith.models.stored_fields import StoredCondition
from cardsmith.publishing.files import to_json
from cardsmith.report.fet_summary import fet_summary
from stored_support import MODELS, unpacked

FORMS = {
    ConditionRecord: [StoredCondition],
    MosCurve: [ekv.StoredCurve],
    EkvRecord: [ekv.StoredRecord, ekv.StoredWithoutData],
    FetPoint: [fet.StoredPoint],
    FetMeasurement: [fet.StoredMeasurement],
    FetRecord: [fet.StoredRecord],
    DataCheck: [rational.StoredDataCheck],
    Run: [rational.StoredRun],
    FitRecord: [rational.StoredRecord, rational.StoredFit, rational.StoredData],
}


@pytest.mark.parametrize("kept", FORMS)
def test_no_field_is_lost_on_loading(kept):
    stored = {key for form in FORMS[kept] for key in form.__struct_fields__} - {"fit", "data"}
    assert stored == {field.name for field in dataclasses.fields(kept)}


@pytest.mark.parametrize("name", MODELS)
def test_earlier_keys_keep_their_order_and_spelling(tmp_path, name):
    """Whole numbers stay whole, and a diff against the earlier file shows only what was added."""
    path = unpacked(tmp_path / "desk") / f"release/models/{name}.json"
    earlier = json.loads(path.read_text())
    now = json.loads(to_json(cardsmith.load(path), name))

    def earlier_part(new, old):
        if isinstance(old, dict) and "zlib" not in old:
            return {key: earlier_part(item, old[key]) for key, item in new.items() if key in old}
        if isinstance(old, list):
            return [earlier_part(*pair) for pair in zip(new, old, strict=True)]
        # Another zlib may pack the same array otherwise.
        return old if isinstance(old, dict) else new

    now["generator"] = earlier["generator"]
    assert json.dumps(earlier_part(now, earlier)) == json.dumps(earlier)


def test_the_summary_names_the_extensions_of_an_earlier_file(tmp_path):
    document = json.loads((unpacked(tmp_path / "desk") / "release/models/rf_fet.json").read_text())
    texts = [
        "gate pad at L = 130 nm (2.10% to 1.40%)",
        "body effect at L = 130 nm (1.40% to 0.30%)",
        "gate pad at L = 1 um (0.90% to 0.20%)",
    ]
    summary = fet_summary(fet.from_document(document | {"extensions": texts}))
    assert dict(summary.rows)["added"] == "gate pad, body effect"
    assert summary.figures["extensions"] == tuple(texts)

    later = document | {"extensions": texts[:1], "extension_names": ["pad (gate)"]}
    assert dict(fet_summary(fet.from_document(later)).rows)["added"] == "pad (gate)"
