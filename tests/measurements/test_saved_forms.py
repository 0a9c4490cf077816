"""Files as spreadsheets, scripts, solvers and instruments save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.io.mdif import Mdif
from skrf.networkSet import NetworkSet

import cardsmith
from cardsmith.measurements.formats.read_mosfets import read_mos_file
from cardsmith.measurements.formats.read_networks import read_one_network
from cardsmith.measurements.formats.read_waveforms import read_waveforms
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.types.conditions import Conditions
from support import SHARED, needs_shared, network, random_ladder
from table_support import SIZE, points, read, said, workbook

MEGAHERTZ = [900, 1200, 12500]
S11 = [0.25 - 0.5j, -0.125 + 0.75j, 0.375 + 0.625j]


def one_port(folder, text, name="s.csv", columns=None, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_one_network(folder / name, names=ColumnNames(columns))


def assert_is_s11(file):
    assert file.network.f == pytest.approx(np.multiply(MEGAHERTZ, 1e6))
    assert file.network.s[:, 0, 0] == pytest.approx(S11)


def lines(separator, decimal=".", thousands=""):
    marks = str.maketrans({".": decimal, ",": thousands})
    rows = ((f"{f:,}", str(s.real), str(s.imag)) for f, s in zip(MEGAHERTZ, S11, strict=True))
    return "".join(separator.join(cell.translate(marks) for cell in row) + "\n" for row in rows)


@given(
    marks=st.sampled_from(
        [(",", "."), (",", " "), (",", ""), (".", ","), (".", "\u2019"), (".", "")]
    ),
    separator=st.sampled_from(";\t"),
)
def test_marks_of_decimals_and_thousands(tmp_path_factory, marks, separator):
    headings = separator.join(["f (MHz)", "S11 re", "S11 im\n"])
    assert_is_s11(one_port(tmp_path_factory.mktemp("marks"), headings + lines(separator, *marks)))


def test_three_decimals_beside_thousands(tmp_path):
    file = read(tmp_path, "Vg;Vd;Id (uA)\n1,100;1,800;1.200\n1,200;1,800;1.500\n")
    assert points(file) == [(1.1, 1.8, 0, 1.2e-3), (1.2, 1.8, 0, 1.5e-3)]
    assert "the points in the column 'Id (uA)' group thousands" in said(file)
    mixed = read(tmp_path, "Vg;Vd;Id\n0.900;1,5;0,1\n1.200;1,5;0,2\n")
    assert points(mixed) == [(0.9, 1.5, 0, 0.1), (1.2, 1.5, 0, 0.2)]


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"# MHz S RI {r}\n{lines(' ')}"
            for r in ("R 50 Ohm", "R 50ohms", "50 [Ohm]", "R=50 \u03a9")
        ),
        *(f"# MHz S RI R 50\n{lines(separator)}" for separator in (",", ", ", " ,\t", ";")),
        f"# MHz, S, RI, R, 50\n{lines(', ')}",
        f'"! a, b",,\n#,MHz,S,RI,R,50\n{lines(",").replace(chr(10), ",,," + chr(10))}',
        f"# MHz S RI R 50,0;;\n{lines(';', ',')}",
        f"# MHz S RI R 50\n{lines(' ', ',', '.')}",
    ],
)
def test_touchstone_as_it_is_saved(tmp_path, text):
    file = one_port(tmp_path, text, "a.s1p")
    assert_is_s11(file)
    assert (file.network.z0 == 50).all()


@pytest.mark.parametrize(("kind", "value"), [("Z", 100), ("Y", 0.01)])
def test_xyce_does_not_normalise_and_scikit_rf_does(tmp_path, kind, value):
    headings = f"!      Freq     Re{kind}11     Im{kind}11"
    xyce = one_port(tmp_path, f"# Hz {kind} RI R 5.0e+01\n{headings}\n1e8 {value} 0\n", "a.s1p")
    assert xyce.network.z[0, 0, 0] == pytest.approx(100) and "Xyce" in xyce.notices[0]
    data = network(np.array([1e8]), np.full((1, 1, 1), 1 / 3))
    written = data.write_touchstone("a", parameter=kind, return_string=True)
    other = one_port(tmp_path, written, "a.s1p")
    assert other.network.z[0, 0, 0] == pytest.approx(100) and "normalised to R" in other.notices[0]


@pytest.mark.parametrize("ports", [3, 4])
def test_mdif_headings_over_several_lines(tmp_path, ports):
    data = random_ladder(np.linspace(1e9, 3e9, 3), ports, 0)
    data.s *= np.arange(1, ports + 1) / ports
    data.params = {"r": 50}
    Mdif.write(NetworkSet([data]), str(tmp_path / "a.mdf"))
    assert np.allclose(read_one_network(tmp_path / "a.mdf").network.s, data.s)


@pytest.mark.parametrize(
    ("headings", "encoding"),
    [
        ("f [MHz],S11 [dB],S11 [\xb0]", "cp1252"),
        ("f [MHz],S11 [dB],S11 [\xb0]", "cp437"),
        ("f [MHz],S11 [dB],S11 [\xb0]", "shift_jis"),
        ("f (MHz),S11 (dB),S11 (\xba)", "utf-8"),
        ("f\uff08MHz\uff09,S11\uff08dB\uff09,\u2220S11", "utf-16"),
        ("   f (MHz),   |S[1][1]| (dB),   arg(S[1][1]) (deg.)", "ascii"),
        ("FreqMHz,S11_dB,S11_deg", "ascii"),
        ("freq (MHz),dB(S(1,1)),ang_deg(S(1,1))", "ascii"),
    ],
)
def test_headings_of_decibels_and_degrees(tmp_path, headings, encoding):
    rows = np.transpose([MEGAHERTZ, 20 * np.log10(np.abs(S11)), np.angle(S11, deg=True)]).tolist()
    text = "\n".join([headings, *(",".join(map(str, row)) for row in rows)])
    assert_is_s11(one_port(tmp_path, text, encoding=encoding))


def test_accounting_formats_and_a_total(tmp_path):
    text = "f (MHz),S11 re,S11 im\n" + lines(",").replace("-0.5", "(0.5)").replace(
        "-0.125", "0.125-"
    )
    file = one_port(tmp_path, text + "Total,0.5,0.875\n")
    assert_is_s11(file)
    assert "no data was read from line 5" in file.notices[0]


@pytest.mark.parametrize("title", ["", "Resonator, cold\n", "# run 3\n"])
def test_columns_by_number_need_no_headings(tmp_path, title):
    columns = {"f (MHz)": 1, "S11 (re)": "2", "S11 (im)": 3}
    assert_is_s11(one_port(tmp_path, title + lines(","), columns=columns))
    file = read(tmp_path, f"{title}1,1,2\n2,1,4\n", columns={"Vg": 1, "Vd": 2, "Id (mA)": 3})
    assert points(file) == TWO_POINTS


def test_without_headings_the_option_is_named(tmp_path):
    with pytest.raises(cardsmith.InputError, match="name the columns by their numbers"):
        read(tmp_path, "1,1,2\n2,1,4\n")


def test_an_export_without_s_parameters(tmp_path):
    text = "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),A_1(DB),R1_1(DB)\n1e9,-3,2\n2e9,-4,3\nEND\n"
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(cardsmith.InputError, match=r"holds no S-parameters, only 'Freq\(Hz\)'"):
        cardsmith.fit(tmp_path / "a.csv")


TWO_POINTS = [(1, 1, 0, 2e-3), (2, 1, 0, 4e-3)]


@pytest.mark.parametrize(
    "encoding", ["shift_jis", "gbk", "big5", "euc_kr", "euc_jp", "cp437", "cp850", "mac_roman"]
)
def test_a_micro_sign_in_any_code_page(tmp_path, encoding):
    micro = "\xb5" if encoding.startswith(("cp", "mac")) else "\u03bc"
    text = f"Vg,Vd,Id ({micro}A),T (\xb0C)\n1,1,2000,85\n2,1,4000,85\n"
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    file = read_mos_file(tmp_path / "a.csv", SIZE)
    assert points(file) == TWO_POINTS and file.curves[0].kelvin == pytest.approx(358.15)


@pytest.mark.parametrize(
    "heading",
    ["Id (uA/um)", "Id [mA/mm]", "Id/W (A/m)", "Id \xb5A/\xb5m", "Id_uA_per_um", "Jd (mA mm-1)"],
)
def test_current_per_width(tmp_path, heading):
    text = f"Vg,Vd,{heading}\n1,1,200\n2,1,400\n"
    assert points(read(tmp_path, text)) == TWO_POINTS
    with pytest.raises(cardsmith.InputError, match="per width, but the size is unknown"):
        read(tmp_path, text, given=Conditions())


@pytest.mark.parametrize(
    "text",
    [
        '"Vg" "Vd" "Id (mA)"\n"1" 1 1 2\n"7" 2 1 4\n',
        '"Vg";"Vd";"Id (mA)"\n"a";1;1;2,0\n"b";2;1;4,0\n',
        '"Vg..V." "Vd..V." "Id..mA."\n"1" 1 1 2\n"2" 2 1 4\n',
        '"","Vg","Vd","Id (mA)"\n"1",1,1,2\n"2",2,1,4\n',
    ],
)
def test_the_row_names_of_r(tmp_path, text):
    assert points(read(tmp_path, text)) == TWO_POINTS


@given(st.permutations(range(4)), st.integers(2, 5))
def test_values_stated_once_hold_for_the_rows_below(tmp_path_factory, order, count):
    rows = [["Vg", "Vd", "Vb", "Id"]]
    whole = [(vg, vd, -1, vg * vd) for vd in (1, 2) for vg in range(1, count + 1)]
    for vg, vd, vb, current in whole:
        rows.append([vg, vd if vg == 1 else "", vb if vg == vd == 1 else "", current])
    text = "".join(",".join(str(row[k]) for k in order) + "\n" for row in rows)
    file = read(tmp_path_factory.mktemp("merged"), text)
    assert points(file) == sorted(whole) and "hold for the empty cells below" in said(file)


def test_a_missing_value_is_not_filled_in(tmp_path):
    file = read(tmp_path, "Vg,Vd,Id\n1,1,2m\n1.5,,3m\n2,1,4m\n3,1,\n")
    assert points(file) == TWO_POINTS and "left out for lack of a voltage" in said(file)


def test_keithley_points_at_compliance_are_set_aside(tmp_path):
    data = [["DrainI", "GateI", "GateV"], [2e-3, 0, 1], [4e-3, 0, 2], [4.999e-3, 0, 3]]
    settings = [
        ["Device Terminal", "Drain", "Gate"],
        ["Forcing Function", "Voltage Bias", "Voltage Sweep"],
        ["Start/Level", 1, 1],
        ["Compliance", 0.005, 1e-6],
    ]
    sheets = {"Data": [*data, [4.5e-3, 1e-6, 4]], "Settings": settings}
    file = read_mos_file(workbook(tmp_path / "a.xlsx", sheets), SIZE)
    assert (
        points(file) == TWO_POINTS and "compliance" in said(file) and "rows 4 and 5" in said(file)
    )


def test_the_steps_and_bare_nodes_of_xyce(tmp_path):
    text = "Title: two steps\nDate: today\n"
    for port in (1, 2):
        text += f"Plotname: Step Analysis: Step {port} of 2 params:  name = K value = {port}\n"
        text += "Flags: real\nNo. Variables: 6\nNo. Points: 30      \nVariables:\n\t0\ttime\ttime\n"
        names = ("P1", "P2", "N1", "VP1#branch", "VP2#branch")
        text += (
            "".join(f"\t{k}\t{name}\tvoltage\n" for k, name in enumerate(names, 1)) + "Values:\n"
        )
        for k in range(30):
            volts = np.eye(2)[port - 1] * (k > 9)
            text += "\n\t".join(map(str, [f"{k}\t{k}e-9", *volts, 7, *volts / 150])) + "\n\n"
    (tmp_path / "a.raw").write_text(text)
    waves = read_waveforms([tmp_path / "a.raw"], 50.0)
    reflections = [r.reflected[-1, r.driven] / r.excitation[-1] for r in waves.runs]
    assert reflections == pytest.approx([0.5, 0.5]) and "vector 'n1'" in waves.notices[0]


MORE = SHARED / "forms/more"


def shared_network(name, z0=None, **columns):
    return read_one_network(MORE / name, names=ColumnNames(columns), z0=z0).network


@needs_shared
def test_the_shared_networks():
    coils = [shared_network(n) for n in ("s_unit_in_title.csv", "s_degree_sign.csv", "s_ohm.s2p")]
    coils.append(shared_network("s_no_unit.csv", **{"f (GHz)": "Freq"}))
    coils.append(shared_network("s_radians.csv", **{"S11 (rad)": "S11 Phase"}))
    for coil in coils:
        assert coil.f[0] == 3e8 and coil.s[0, 1, 0] == pytest.approx(0.9784 - 0.0423j, abs=1e-4)
    assert shared_network("s_thousands.csv").f[0] == 1.2e9
    assert (shared_network("s_z0_remark.csv").z0 == 75).all()
    for part in (shared_network("palace.csv"), shared_network("table_15ohm.csv", z0=15)):
        assert -1 / part.y[0, 1, 0] == pytest.approx(2 + 2j * np.pi * 1e8 * 8e-9, rel=1e-3)
    notch = shared_network("no_headings.csv", **{"f (GHz)": 1, "S11 (dB)": 2, "S11 (rad)": 3})
    assert notch.f[np.abs(notch.s).argmin()] == pytest.approx(6e9, rel=1e-5)
    assert shared_network("xyce_z.s2p").z[0, 0, 1] == pytest.approx(100)
    assert shared_network("continued.mdf").nports == 3


@needs_shared
def test_the_shared_mosfets():
    files = [read_mos_file(path, Conditions()) for path in sorted(MORE.glob("i_*.csv"))]
    assert [(len(points(f)), points(f)[-1]) for f in files] == [(136, (1.8, 1.8, 0, 2.1965e-3))] * 5
    assert read_mos_file(MORE / "kelvin.mdm", Conditions()).curves[0].kelvin == 298
