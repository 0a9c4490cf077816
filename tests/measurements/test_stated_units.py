"""Units and references are taken wherever they are stated, and doubted where they are not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cardsmith
from cardsmith.measurements.formats.read_mosfets import read_mos_file
from cardsmith.measurements.formats.read_networks import read_one_network
from cardsmith.measurements.formats.read_waveforms import read_waveforms
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.types.conditions import Conditions
from format_support import MDM, WAVES
from support import coil, rms, save
from table_support import SIZE, points, read, said, workbook

GIGAHERTZ = np.linspace(0.3, 18, 60)
S = coil(GIGAHERTZ * 1e9).s
ENTRIES = {"S11": S[:, 0, 0], "S21": S[:, 1, 0], "S12": S[:, 0, 1], "S22": S[:, 1, 1]}
CARTESIAN = {"re": np.real, "im": np.imag}
RADIANS = {"Mag": np.abs, "Phase": np.angle}
DEGREES = {"Mag": np.abs, "Phase": lambda s: np.angle(s, deg=True)}


def s_table(first="Freq", frequency=GIGAHERTZ, parts=CARTESIAN, entries=ENTRIES):
    columns = {f"{n} {word}": part(s) for n, s in entries.items() for word, part in parts.items()}
    rows = [[first, *columns], *np.transpose([frequency, *columns.values()]).tolist()]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def network(tmp_path):
    def read_text(text, name="s.csv", columns=None, z0=None):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_one_network(tmp_path / name, names=ColumnNames(columns), z0=z0)

    return read_text


HEADINGS, _, BODY = s_table().partition("\n")


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{remark}\n{s_table()}"
            for remark in (
                "Frequency unit: GHz",
                "! freq in ghz",
                "Coil 3 (frequencies in gigahertz)",
                "Frequency unit,GHz,,,,,,,",
                "# GHz S RI R 50",
                "IF bandwidth 10 kHz\nIFBW (kHz): 10\nStep [MHz] = 300\nFreq [GHz]",
                "Units: GHz / linear",
                "Coil 2 (GHz), 60 points",
                "Swept up to 18 GHz",
                "Units:,GHz,,,,,,,",
                "GHz,,,,,,,,",
                "[GHz],-,-,-,-,-,-,-,-",
            )
        ),
        f"{HEADINGS}\n(GHz),U,U,U,U,U,U,U,U\n{BODY}",
        f"{HEADINGS}\n# cooled down\nGHz,,,,,,,,\n{BODY}",
        f"{HEADINGS}\n{BODY}All frequencies are in GHz.\n",
        f"Freq,S11,,S21,,S12,,S22,\nGHz{',re,im' * 4}\n{BODY}",
        f",S11,,S21,,S12,,S22,\nFreq (GHz){',Real,Imag' * 4}\n{BODY}",
    ],
    ids=lambda text: text[:30],
)
def test_the_unit_of_frequency_outside_the_heading(network, text):
    found = network(text).network
    assert found.f == pytest.approx(GIGAHERTZ * 1e9) and np.abs(found.s - S).max() < 1e-12


def test_remarks_that_disagree_are_refused(network):
    with pytest.raises(cardsmith.InputError, match=r"both GHz and MHz.*--column"):
        network("Frequency in GHz\nFreq (MHz)\n" + s_table())


IV = "Vg,Vd,Id,Ig\n1,1,2,3\n2,1,4,5\n"


@pytest.mark.parametrize(
    ("text", "drain", "gate"),
    [
        (f"All currents in mA\n{IV}", 2e-3, 3e-3),
        (f"Units: V; \xb5A\n{IV}", 2e-6, 3e-6),
        (f"Id in mA, Ig in pA\n{IV}", 2e-3, 3e-12),
        (f"Drain current (mA) vs gate voltage (V)\n{IV}", 2e-3, 3),
        (f"# currents in microamperes, gate current in nA\n{IV}", 2e-6, 3e-9),
        (f"Id-Vg at Vs = 0 V, Id [uA/um]\n{IV}", 2e-5, 3),
        (f"Id in uA per um, 3 dies\n{IV}", 2e-5, 3),
        (f"V,V,mA,nA\n{IV}", 2e-3, 3e-9),
        (f"Unit: V,V,mA,nA\n{IV}", 2e-3, 3e-9),
        (f"{IV}Note: Id is in mA\n", 2e-3, 3),
        (f"Compliance 100 mA\nRange (nA): 10\nOperator: NA\nDie A in a box\n{IV}", 2, 3),
    ],
)
def test_the_unit_of_current_outside_the_heading(tmp_path, text, drain, gate):
    (curve,) = read(tmp_path, text).curves
    assert (curve.values[0], curve.ig[0]) == pytest.approx((drain, gate), rel=1e-9, abs=0)
    assert curve.volts[1].tolist() == [1, 2]


def test_a_title_gives_its_units_to_every_block_and_says_so(tmp_path):
    blocks = "".join(f"Vd = {vd}\nVg,Id\n500,1\n900,2\n" for vd in (1, 2))
    file = read(tmp_path, f"Voltages in mV and currents in uA\n{blocks}")
    assert points(file) == [
        (0.5, 1, 0, 1e-6),
        (0.5, 2, 0, 1e-6),
        (0.9, 1, 0, 2e-6),
        (0.9, 2, 0, 2e-6),
    ]
    assert "the column 'Id' is in uA, as a remark says" in said(file)


def test_sizes_temperatures_and_times(tmp_path):
    text = "W in um, L in nm; temperature in K\nVg,Vd,Id,W,L,Temp\n1,1,1,2,130,77\n2,1,2,2,130,77\n"
    (curve,) = read(tmp_path, text, given=Conditions()).curves
    assert curve.device == pytest.approx((2e-6, 130e-9, 1, 77), rel=1e-9, abs=0)
    (tmp_path / "w.csv").write_text("Time in ns, currents in mA\n" + WAVES.replace("n,", ","))
    (run,) = read_waveforms([tmp_path / "w.csv"], 50.0).runs
    assert (run.step, run.incident.max()) == pytest.approx(
        (1e-9, (1 + 50 * 1e-5) / 2), rel=1e-9, abs=0
    )


def test_a_sheet_with_units_above(tmp_path):
    rows = [[None, None, "mA"], ["Vg", "Vd", "Id"], [1, 1, 2], [2, 1, 4]]
    file = read_mos_file(workbook(tmp_path / "a.xlsx", {"a": rows}), SIZE)
    assert points(file) == [(1, 1, 0, 2e-3), (2, 1, 0, 4e-3)]


@pytest.mark.parametrize("frequency", [GIGAHERTZ * 1e9, GIGAHERTZ * 1e5, np.geomspace(10, 1e5, 60)])
def test_plausible_hertz_are_assumed_with_a_notice(network, frequency):
    found = network(s_table(frequency=frequency))
    assert found.network.f == pytest.approx(frequency) and "so Hz is assumed" in found.notices[0]


@pytest.mark.parametrize("frequency", [GIGAHERTZ, GIGAHERTZ * 1e3, np.geomspace(0.1, 8500, 60)])
def test_implausible_hertz_are_refused_with_the_option(network, frequency):
    with pytest.raises(cardsmith.InputError, match=r"no unit.*--column 'f \(GHz\)=Freq'"):
        network(s_table(frequency=frequency))
    for unit, scale in (("GHz", 1e9), ("Hz", 1)):
        named = network(s_table(frequency=frequency), columns={f"f ({unit})": "Freq"})
        assert named.network.f == pytest.approx(frequency * scale)


def test_touchstone_without_a_unit(network):
    assert "GHz is assumed" in network("# S RI R 50\n1 0 0\n", "a.s1p").notices[0]
    with pytest.raises(cardsmith.InputError, match=r"no unit of frequency.*# Hz"):
        network("3e8 0 0\n", "a.s1p")


def test_phases_without_a_unit(network):
    degrees = network(s_table("f (GHz)", parts=DEGREES))
    assert np.allclose(degrees.network.s, S) and "degrees are assumed" in degrees.notices[0]
    text = s_table("f (GHz)", parts=RADIANS)
    with pytest.raises(cardsmith.InputError, match=r"radians.*--column 'S11 \(rad\)=S11 Phase'"):
        network(text)
    assert np.allclose(network(text, columns={"S11 (rad)": "S11 Phase"}).network.s, S)
    assert np.allclose(network(f"Phase in radians\n{text}").network.s, S)


def test_small_phases_are_degrees_only_of_a_flat_part(network):
    resistor = {"S11": 0.5 * np.exp(-0.002j * GIGAHERTZ)}
    found = network(s_table("f (GHz)", parts=DEGREES, entries=resistor))
    assert np.allclose(found.network.s[:, 0, 0], resistor["S11"])
    with pytest.raises(cardsmith.InputError, match="look like radians"):
        network(s_table("f (GHz)", parts=RADIANS, entries={"S11": np.exp(-1j * GIGAHERTZ)}))


def test_negative_magnitudes_are_decibels(network):
    parts = DEGREES | {"Mag": lambda s: 20 * np.log10(np.abs(s))}
    found = network(s_table("f (GHz)", parts=parts))
    assert np.allclose(found.network.s, S) and "taken as dB" in found.notices[0]


@pytest.mark.parametrize(
    ("remark", "ohms"),
    [
        ("! Z0 = 75 ohm", [75, 75]),
        ("Reference impedance: 75 \u2126", [75, 75]),
        ("Z0 = (75+0j), 201 points", [75, 75]),
        ("Z0 = 75, 201 points", [75, 75]),
        ("Zref,75,,,", [75, 75]),
        ("Z0 (Ohm): 12,5", [12.5, 12.5]),
        ("# GHz S RI R 75", [75, 75]),
        ("Coil in a 75-ohm system", [75, 75]),
        ("S-parameters (75 ohm)", [75, 75]),
        ("Renormalized to 100 Ohms", [100, 100]),
        ("Port 1: 50 ohm, Port 2: 75 ohm", [50, 75]),
        ("Z01=25 Z02=1 kOhm", [25, 1000]),
        ("Port impedances: 50, 75", [50, 75]),
        ("A 100 ohm resistor\nPort 1: 0 dBm\nReference: 4711", [50, 50]),
    ],
)
def test_a_reference_in_a_remark(network, remark, ohms):
    found = network(f"{remark}\n{s_table('f (GHz)')}")
    assert found.network.z0[0].tolist() == ohms and np.allclose(found.network.s, S)
    assert ("give --z0" if "resistor" in remark else "as a remark says") in found.notices[-1]


@pytest.mark.parametrize("remark", ["Z0 = 50\nZ0 = 75", "Z0 = 50+j10", "Z0 = 0", "Port 2: 75 ohm"])
def test_an_unclear_reference_needs_the_option(network, remark):
    with pytest.raises(cardsmith.InputError, match=r"reference impedance.*--z0"):
        network(f"{remark}\n{s_table('f (GHz)')}")
    assert (network(f"{remark}\n{s_table('f (GHz)')}", z0=30).network.z0 == 30).all()


def test_a_reference_in_a_column_or_in_another_format(network):
    lines = s_table("f (GHz)").splitlines()
    assert (network(f"{lines[0]},Z0\n" + ",75\n".join([*lines[1:], ""])).network.z0 == 75).all()
    citi = (
        "CITIFILE\n# Z0 = 75\nVAR FREQ MAG 1\nDATA S[1,1] RI\nVAR_LIST_BEGIN\n1e9\nVAR_LIST_END\n"
    )
    assert network(f"{citi}BEGIN\n0,0\nEND\n", "a.cti").network.z0[0, 0] == 75


def test_z0_makes_a_model_that_verifies_against_its_table(tmp_path):
    data, path = coil(GIGAHERTZ * 1e9, (15.0, 15.0)), tmp_path / "s.csv"
    entries = {f"S{i + 1}{j + 1}": data.s[:, i, j] for i, j in np.ndindex(2, 2)}
    path.write_text(s_table("f (GHz)", entries=entries))
    model = cardsmith.fit(path, z0=15)
    assert model.z0.tolist() == [15, 15] and rms(model(data.f) - data.s) < 1e-4
    files = cardsmith.write(model, tmp_path, "coil")
    assert cardsmith.verify(files, data=path, veriloga="skip").verified
    with pytest.raises(cardsmith.InputError, match="states its own reference"):
        cardsmith.fit(save(data, tmp_path / "s.s2p"), z0=50)


@pytest.mark.parametrize(
    ("stated", "name", "kelvin"),
    [
        ('TEMP "298"', "a", 298),
        ('TEMP "298 K"', "a", 298),
        ('TEMP "125"', "a", 398.15),
        ('TEMP "250"', "a_250C", 523.15),
        ('TEMP "77"', "a_77K", 77),
        ('TEMP "27"', "a_300K", 300.15),
        ("! Temperature: 298", "a", 298),
    ],
)
def test_the_temperature_of_an_mdm_file(tmp_path, stated, name, kelvin):
    file = read(tmp_path, MDM.replace("END_HEADER", f"{stated}\nEND_HEADER"), f"{name}.mdm")
    assert file.curves[0].kelvin == pytest.approx(kelvin)
    assert ("taken as kelvin" in said(file)) == (kelvin in (77, 298) and "K" not in stated)


WORDS = "in ( ) [ : = , 10 1e3 GHz mA uA/um Id Vg unit Z0 port 2 ohm \xb0 rad K dB W um + j".split()


@given(st.lists(st.sampled_from(WORDS), max_size=8))
def test_no_remark_changes_a_unit_that_the_heading_states(tmp_path_factory, words):
    path, remark = tmp_path_factory.mktemp("remark") / "s.csv", " ".join(words)
    path.write_text(f"! {remark}\n{s_table('f (GHz)')}", encoding="utf-8")
    assert read_one_network(path, z0=50).network.f == pytest.approx(GIGAHERTZ * 1e9)
