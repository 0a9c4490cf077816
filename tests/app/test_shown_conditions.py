"""The commands say under which conditions they read the data, and take columns named by hand."""

import json

import numpy as np
import pytest

import cardsmith
from cardsmith.kinds.registry import kind_of
from cardsmith.measurements.formats.folders import condensed
from cardsmith.measurements.types.condition_record import ConditionRecord, merged
from cardsmith.releases.manifest import read_manifest
from cardsmith.report.conditions import condition_rows
from ekv_support import MADE, columns, to_csv
from fet_support import EXTRINSIC, SATURATED, transistor
from support import save

NAMES = {"Vd": "SMU1", "Vg": 2, "Vb": "back", "Id": "I1"}


@pytest.mark.usefixtures("few_benches")
def test_ekv_shows_and_stores_each_condition(cli, tmp_path):
    data = to_csv(columns(MADE, 1e-5, 1e-6), tmp_path / "W10u.csv", ("SMU1", "SMU2", "back", "I1"))
    flags = [part for name, heading in NAMES.items() for part in ("--column", f"{name}={heading}")]
    done = cli(
        "ekv", data, "--length", "1 um", *flags, "-o", tmp_path, "--veriloga", "skip", "--json"
    )
    assert done.status == 0, done.err
    found = {
        c["name"]: (c["low"], c["high"], c["origin"]) for c in json.loads(done.out)["conditions"]
    }
    assert found["width"] == (1e-5, 1e-5, "the file name")
    assert found["length"] == (1e-6, 1e-6, "an option")
    assert found["kelvin"] == (300.15, 300.15, "assumed")
    assert found["vb"] == (-1.2, 0, "the column 'back'")
    model = cardsmith.load(tmp_path / "W10u.json")
    assert dict(kind_of(model).summary(model).rows)["temperature"] == "27 C assumed"
    assert "27 C assumed" in (tmp_path / "W10u.html").read_text()
    assert model.record.options["columns"]["Id"] == "I1"


@pytest.mark.parametrize(
    ("names", "message"),
    [({"Idd": 1}, "cannot be named 'Idd'"), ({"Ig": "gate"}, "no table has the column 'gate'")],
)
def test_mistyped_names_are_refused(names, message):
    with pytest.raises(cardsmith.InputError, match=message):
        cardsmith.fit_ekv(columns(MADE, 1e-5, 1e-6), columns=names)


def test_fet_shows_each_condition_and_what_it_left_unread(tmp_path):
    path = save(transistor(EXTRINSIC | SATURATED), tmp_path / "m_Vds1p2.s2p")
    path.write_text("! Vgs=0,8 L=1x, bias tee 10K\n" + path.read_text())
    (tmp_path / "notes.txt").write_text("probes cleaned")
    rows = "".join(f"{f},{1 + f / 50},7\n" for f in range(4, 20, 2))
    (tmp_path / "nf.csv").write_text(f"Stim,Meas,Gain\n2,,7\n{rows}")
    names = {"f (GHz)": 1, "NF50": "Meas"}
    model = cardsmith.fit_fet(tmp_path, f50=tmp_path / "nf.csv", columns=names, extend=False)
    np.testing.assert_allclose(model.measurement.f50[0], [4e9, 1.08])
    stored = cardsmith.load(cardsmith.write(model, tmp_path / "out", "m"))
    summary = kind_of(stored).summary(stored)
    shown = dict(summary.rows)
    assert shown["Vgs"] == "0.8 V from a remark" and shown["Vds"] == "1.2 V from the file name"
    assert shown["temperature"] == "16.85 C assumed" and shown["L"] == "not stated"
    notices = "\n".join(summary.notices)
    assert all(
        part in notices for part in ("'L=1x'", "'10K'", "file notes.txt.", "'Gain'", "line 2")
    )


def test_a_manifest_keeps_headings_as_text(tmp_path):
    options = 'options = { celsius = "300 K", floor = "1nA", columns = { Id = "1k", Vg = 2 } }'
    (tmp_path / "a.toml").write_text(f'[models.a]\nkind = "ekv"\ndata = "a.csv"\n{options}\n')
    (entry,) = read_manifest(tmp_path / "a.toml").entries
    expected = {"celsius": 26.85, "floor": 1e-9, "columns": {"Id": "1k", "Vg": 2}}
    assert entry.options == expected


def test_hundreds_of_files_take_a_line():
    sizes = [(k % 9 + 1) * 1e-6 for k in range(300)]
    records = [ConditionRecord("width", w, w, "the header", (f"{k}",)) for k, w in enumerate(sizes)]
    records.append(ConditionRecord("width", 2e-5, 2e-5, "the file name", ("odd",)))
    text = "9 values, 1 um to 9 um, from the header (300 files); 20 um from the file name (odd)"
    assert condition_rows(merged(records)) == [("W", text)]
    assert condensed(f"{k}.mdm: no Is." for k in range(300)) == ["0.mdm and 299 more: no Is."]
