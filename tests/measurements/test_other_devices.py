"""Bipolar transistors and diodes are named as such, and never taken for a MOSFET."""

import numpy as np
import pytest

import cardsmith
import format_support as samples
from cardsmith.measurements.formats.read_mosfets import read_mos_data, read_mos_file
from cardsmith.measurements.types.conditions import Conditions
from table_support import points, read, said, workbook

VOLTS = np.linspace(0.05, 0.8, 16)
EXPONENTIAL = 1e-14 * np.expm1(VOLTS / 0.03)


def table(headings, amperes=EXPONENTIAL, separator=","):
    """The first column is the voltage, and all others are currents."""
    more = headings.count(separator)
    rows = ([v, *[i] * more] for v, i in zip(VOLTS, amperes, strict=True))
    return "\n".join([headings, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def mdm(inputs, headings, values=""):
    header = "".join(f"  {name} V {name[1:].upper()} GROUND SMU1 0.1 CON 0\n" for name in inputs)
    head = f"BEGIN_HEADER\n ICCAP_INPUTS\n{header} ICCAP_VALUES\n{values}END_HEADER\n"
    return f"{head}BEGIN_DB\n#{table(headings, separator=' ')}END_DB\n"


B1500 = "SetupTitle, Gummel\nTestParameter, Channel.VName, Vb, Vc, Ve\nDataName, Vb, Ib, Ic\n"
B1500 += "DataValue, 0.5, 1e-9, 1e-7\nDataValue, 0.6, 5e-8, 5e-6\n"
FILES = {
    "a bipolar transistor": [
        table("Vbe,Ib,Ic"),
        table("VCE (V),IC (mA),IB (uA)"),
        table("Vb,Vc,Ve,Ib,Ic,Ie"),
        table("Vce,Ic (Ib=10uA),Ic (Ib=20uA)"),
        table("Vce,Vb=0.7,Vb=0.8"),
        table("Vce\\Ib,1e-5,2e-5"),
        table("Base Voltage (V),Collector Current (A)"),
        table("V(b),I(Vb),I(Vc)"),
        mdm(["vb", "vc", "ve"], "vb ib ic"),
        B1500,
    ],
    "an insulated-gate bipolar transistor": [table("Vce,Vge,Ic")],
    "a diode": [
        table("V,I"),
        table("Vd (V),Id (A)"),
        table("Vd,Id", -EXPONENTIAL),
        table("Voltage (V),Current (mA)"),
        table("Vf,If", VOLTS),
        table("AnodeV,AnodeI"),
        mdm(["va", "vc"], "va ia ic"),
        mdm(["vd"], "vd id"),
    ],
}


@pytest.mark.parametrize(("device", "text"), [(d, t) for d, texts in FILES.items() for t in texts])
def test_the_device_is_named(tmp_path, device, text):
    with pytest.raises(cardsmith.InputError, match=f"iv.csv: .*data of {device}, which cardsmith"):
        read(tmp_path, text)


def test_a_keithley_workbook_ends_the_command(tmp_path, cli):
    rows = [["CollectorI(1)", "CollectorV(1)", "BaseI(1)"], [1e-3, 1, 1e-5], [1.1e-3, 2, 1e-5]]
    done = cli("ekv", workbook(tmp_path / "npn.xlsx", {"Data": rows}), "-o", tmp_path / "out")
    assert done.status == 2 and "a bipolar transistor, which cardsmith does not model" in done.err


def test_columns_from_a_program():
    with pytest.raises(cardsmith.InputError, match="data of a diode"):
        cardsmith.fit_ekv({"vd": VOLTS, "id": EXPONENTIAL})


def test_among_mosfets_it_is_a_notice(tmp_path):
    (tmp_path / "npn.csv").write_text(table("Vbe,Ib,Ic"))
    (tmp_path / "nmos.mdm").write_text(samples.MDM)
    (file,) = read_mos_data(tmp_path, Conditions())
    assert "npn.csv: this is the data of a bipolar transistor" in said(file)


def test_a_mosfet_keeps_its_own_errors_and_its_junctions(tmp_path):
    with pytest.raises(cardsmith.InputError, match="no gate voltage"):
        read(tmp_path, table("Vd,Id", np.tanh(5 * VOLTS)))
    with pytest.raises(cardsmith.InputError, match="no drain voltage"):
        read(tmp_path, table("Vg,Id,Ie,Ib"))
    named = read(tmp_path, "Vd = 1\n" + table("V,I"), columns={"Vg": "V", "Id": "I"})
    assert len(points(named)) == len(VOLTS)
    (tmp_path / "j.mdm").write_text(mdm(["vb"], "vb ib", ' MAIN.AD "1n"\n MAIN.PD "100u"\n'))
    assert [c.quantity for c in read_mos_file(tmp_path / "j.mdm", Conditions()).curves] == ["ij"]
