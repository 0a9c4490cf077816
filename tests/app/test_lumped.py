"""The command `lumped`, and what it shares with `fit`."""

import base64
import json
import re
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

import cardsmith
from cardsmith.kinds.lumped import KIND
from cardsmith.models.lumped.topology import label
from cardsmith.report.lumped import circuit_drawing
from circuit_support import CERAMIC, CHOKE, CRYSTAL, LINE, TRANSFORMER, known_circuit
from support import coil, network, nodal, save, with_noise
from wave_support import to_csv, waves

SWEEP = np.linspace(1e8, 6e9, 60)
QUICK = ("--veriloga", "skip")
PI = "Ls p1 a 2e-9; Rs a p2 2; C1 p1 ref 2e-13; C2 p2 ref 3e-13; R2 p2 ref 1e4"
OWN = """* A pi section
.subckt pi p1 p2 ref
Ls p1 a 1n
Rs a p2 1
C1 p1 ref 0.1p
C2 p2 ref 0.1p
R2 p2 ref 5k
.ends
"""


@pytest.fixture
def data(tmp_path):
    return save(coil(SWEEP), tmp_path / "coil.s2p")


def test_a_coil_from_the_file_to_verify(cli, data, tmp_path):
    done = cli("lumped", data, "-o", tmp_path, "--symbols", "--hspice", "--json")
    answer = json.loads(done.out)
    assert (done.status, answer["kind"], answer["verified"]) == (0, "lumped", True), done.out
    assert answer["part"] == "coil" and answer["holds"] == [1e8, 6e9]
    found = {(one["name"], one["where"]): one for one in answer["figures"]}
    assert found["R", "differential"]["model"] == pytest.approx(2, rel=0.01)
    above = found["self-resonance", "single-ended at p1"]
    assert above["extrapolated"] and above["model"] == pytest.approx(7.96e9, rel=0.01)
    assert answer["dc"]["between"][0][1] == pytest.approx(2, rel=0.01)
    assert {one["quantity"] for one in answer["assessment"]["comparisons"]} == {"L", "Q", "S"}
    assert all((tmp_path / f"coil.{end}").exists() for end in ("kicad_sym", "asy", "hspice.sp"))
    assert cardsmith.load(tmp_path / "coil.json").values == answer["parameters"]
    assert cli("write", tmp_path / "coil.json", "-o", tmp_path / "again", *QUICK).status == 0
    assert (tmp_path / "again/coil.cir").read_text() == (tmp_path / "coil.cir").read_text()


def test_other_data_is_judged_and_can_fail(tmp_path, few_benches):
    files = cardsmith.write(known_circuit(PI, SWEEP), tmp_path, "pi")
    near = known_circuit(PI.replace("2e-9", "2.06e-9"), SWEEP).to_network(SWEEP)
    found = cardsmith.verify(files, data=near, veriloga="skip")
    assert found.passed and found.coarse.startswith("L is ")
    far = network(SWEEP, -near.s)
    assert cardsmith.verify(files, data=far, veriloga="skip").exit_status == 1


def test_the_reading_options_of_fit_apply(tmp_path):
    pads = 2j * np.pi * SWEEP[:, None, None] * 1e-13 * np.eye(2)
    padded = network(SWEEP, s_of(coil(SWEEP).y + pads))
    opened = cardsmith.Deembedding(open=network(SWEEP, s_of(pads)))
    model = cardsmith.fit_lumped(padded, deembedding=opened, band=(0, 4e9))
    assert model.band == (1e8, 4e9)
    np.testing.assert_allclose(model(SWEEP), coil(SWEEP).s, atol=2e-3)
    assert "Ls" in str(cardsmith.to_pyspice(model, "coil"))


def s_of(y):
    return 2 * np.linalg.inv(np.eye(2) + 50 * y) - np.eye(2)


def with_a_trap():
    """The coil of PI, with a trap at 5 GHz that its circuit lacks."""
    branches = [(1, 2, lambda s: 1 / (2 + s * 2e-9)), (1, 0, lambda s: s * 2e-13)]
    branches.append((2, 0, lambda s: s * 3e-13 + 1e-4 + 1 / (3 + s * 1e-7 + 1 / (s * 1.013e-14))))
    return nodal(SWEEP, branches, (50.0, 50.0))


def test_a_circuit_that_misses_a_part_of_the_band_is_coarse_and_names_the_rest(tmp_path):
    files = cardsmith.write(known_circuit(PI, SWEEP, with_a_trap()), tmp_path, "pi")
    found = cardsmith.verify(files, veriloga="skip")
    assert found.exit_status == 0 and found.verdict.startswith("coarse: ")
    top = float(re.search(r"holds from 100 MHz to ([\d.]+) GHz", found.verdict)[1])
    assert 3 < top < 5 and "cardsmith fit" in found.verdict
    assert f"Valid: 100 MHz to {top:g} GHz" in files.spice.read_text()
    assert cardsmith.verify(files, veriloga="skip", max_error=1e-3).exit_status == 1


def test_a_circuit_that_holds_nowhere_is_coarse_too(tmp_path):
    files = cardsmith.write(known_circuit(PI, SWEEP, -coil(SWEEP).s), tmp_path, "pi")
    found = cardsmith.verify(files, veriloga="skip")
    assert found.exit_status == 0 and "holds in no part of the band" in found.verdict
    assert not any("against the data" in check.name for check in found.checks)


@pytest.mark.parametrize(
    ("elements", "frequency", "change", "figure"),
    [
        (TRANSFORMER, SWEEP, ("0.7", "0.66"), "k"),
        (PI, SWEEP / 4, ("p2 2;", "p2 2.4;"), "Q"),
        (CERAMIC, np.geomspace(100, 1e9, 100), ("3e-3", "3.6e-3"), "ESR"),
        (CERAMIC, np.geomspace(100, 1e9, 100), ("2e-5", "2.2e-5"), "C"),
        (CHOKE, np.geomspace(1e4, 3e7, 100), ("2e-3", "2.2e-3"), "L"),
        (CRYSTAL, np.linspace(9.99e6, 10.04e6, 801), ("2e-14", "2.00001e-14"), "impedance"),
        (LINE, np.linspace(1e8, 1e9, 100), ("62", "66"), "Z0"),
    ],
)
def test_the_verdict_rests_on_the_figures_of_the_part(elements, frequency, change, figure):
    true = known_circuit(elements, frequency)
    assert KIND.assess(true, None).coarse == ""
    wrong = known_circuit(elements.replace(*change), frequency, true(frequency))
    assert figure in [one.quantity for one in KIND.assess(wrong, None).misses]


def test_a_coil_that_blocks_dc_is_coarse_however_well_it_fits():
    blocked = known_circuit(PI.replace("Rs a p2 2", "Rs a b 2; Cb b p2 1e-5"), SWEEP, coil(SWEEP).s)
    assessment = KIND.assess(blocked, None)
    assert not assessment.misses and "at DC the circuit is open from p1 to p2" in assessment.coarse


def test_noise_is_not_held_against_a_circuit():
    noisy = known_circuit(PI, SWEEP, with_noise(coil(SWEEP), 3e-3).s)
    assert KIND.assess(noisy, None).coarse == ""


def test_a_named_topology_settles_which_figures_count():
    """Over a narrow band, this coil is as good a line."""
    narrow = coil(np.linspace(2.3e9, 2.5e9, 41))
    for topology, part in (("spiral", "coil"), ("line", "line")):
        model = cardsmith.fit_lumped(narrow, topology=topology)
        assert KIND.summary(model).figures["part"] == part


def test_a_capacitor_in_shunt_is_open_at_dc_despite_rounding():
    elements = "R1 p1 t 4.677e-4; R2 p2 t 4.677e-4; Resr t a 0.023; C1 a ref 1e-7"
    for ohms in ("4.677e-4", "3e-4", "7.1e-4", "1.3e-4"):
        model = known_circuit(elements.replace("4.677e-4", ohms), np.geomspace(1e3, 1e9, 20))
        assert KIND.summary(model).figures["dc"]["to_ref"] == [None, None]


def test_a_line_is_given_per_length(cli, tmp_path, few_benches):
    line = network(SWEEP, known_circuit(LINE.replace("2e-9", "5e-11"), SWEEP)(SWEEP))
    path = save(line, tmp_path / "line.s2p")
    done = cli("lumped", path, "-o", tmp_path, "--length", "10mm", "--json", *QUICK)
    found = {one["name"]: one for one in json.loads(done.out)["figures"]}
    assert found["delay per length"]["model"] == pytest.approx(5e-9, rel=0.01)
    assert found["loss per length"]["data"] == pytest.approx(100 * found["loss"]["data"])


@pytest.mark.parametrize("elements", [TRANSFORMER, CERAMIC, CRYSTAL, CHOKE, LINE, PI])
def test_the_schematic_has_every_element_once_and_no_labels_overlap(elements):
    model = known_circuit(elements, SWEEP)
    boxes, words = [], []
    for sheet in ElementTree.fromstring(circuit_drawing(model).svg).iterfind("{*}g"):
        left, top = map(float, re.findall(r"[-\d.]+", sheet.get("transform")))
        for text in sheet.iterfind("{*}text"):
            width = 6.5 * len(text.text)
            shift = {"start": 0, "middle": width / 2, "end": width}[text.get("text-anchor")]
            boxes.append((left + float(text.get("x")) - shift, top + float(text.get("y")), width))
            words.append(text.text.split()[0])
    assert [words.count(label(one)) for one in model.topology.elements] == [1] * len(
        model.topology.elements
    )
    for k, (x, y, width) in enumerate(boxes):
        assert all(abs(y - b) >= 12 or x + width <= a or a + w <= x for a, b, w in boxes[:k])


def test_the_schematic_of_a_long_line_leaves_out_the_cells_that_repeat():
    nodes = ["p1", *(f"n{k}" for k in range(1, 60)), "p2"]
    cells = (
        f"L{a} {a} m{a} 1e-10; R{a} m{a} {b} 0.1; C{a} {b} ref 4e-14" for a, b in pairwise(nodes)
    )
    drawing = circuit_drawing(known_circuit(";".join(cells), SWEEP[:8]))
    left_out = int(re.search(r"(\d+) more elements repeat", drawing.caption)[1])
    assert left_out > 120 and left_out + drawing.svg.count('class="name"') == 180


def test_the_report_shows_the_schematic_with_its_values(tmp_path):
    page = cardsmith.write(known_circuit(TRANSFORMER, SWEEP), tmp_path, "t").report.read_text()
    svg = base64.b64decode(re.search(r'alt="Schematic".*?base64,([^"]*)', page)[1]).decode()
    assert all(f">{words}<" in svg for words in ("Rskin", "400 Ω", "2 nH", "K12 (L1, L2)", "0.7"))
    assert "The transformer in figures" in page


def test_a_topology_file_is_an_input_of_a_release(cli, data, tmp_path, few_benches_in_releases):
    (tmp_path / "pi.cir").write_text(OWN)
    entry = '[models.coil]\nkind = "lumped"\ndata = ["coil.s2p"]\noptions.topology = "pi.cir"\n'
    (tmp_path / "cards.toml").write_text(f'veriloga = "skip"\nmax_drift = 0.002\n{entry}')
    first, second = tmp_path / "first", tmp_path / "second"
    assert cli("release", tmp_path / "cards.toml", "-o", first).status == 0
    model = cardsmith.load(first / "models/coil.json")
    assert [source.name for source in model.record.inputs] == ["coil.s2p", "pi.cir"]
    assert model.values["ls"] == pytest.approx(2e-9, rel=1e-4)
    assert str(tmp_path) not in (first / "models/coil.json").read_text()
    # The cache must not answer for an edited topology, and the change is drift.
    (tmp_path / "pi.cir").write_text(OWN.replace("C1 p1 ref 0.1p\n", ""))
    done = cli("release", tmp_path / "cards.toml", "-o", second, "--against", first)
    assert done.status == 1 and "moved by" in done.out


def test_a_topology_file_is_never_overwritten(cli, data, tmp_path):
    (tmp_path / "coil.cir").write_text(OWN)
    done = cli("lumped", data, "-o", tmp_path, "--topology", tmp_path / "coil.cir", "--force")
    assert done.status == 2 and (tmp_path / "coil.cir").read_text() == OWN


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--topology", "spirl"], "spirl"),
        (["--band", "7G:"], "coil.s2p"),
        (["--length", "-1m"], "length"),
        (["--complete", "half"], "symmetric"),
        (["--select", "3"], "coil.s2p"),
    ],
)
def test_bad_options_are_refused(cli, data, tmp_path, options, cause):
    done = cli("lumped", data, "-o", tmp_path / "out", *options)
    assert done.status == 2 and cause in done.err and not list(tmp_path.glob("out/*"))


def test_waveforms_and_amplifiers_are_sent_to_fit(cli, tmp_path):
    runs = [tmp_path / f"{port}.csv" for port in (1, 2)]
    for port, path in enumerate(runs, 1):
        to_csv(waves(port), path)
    amplifier = save(network(SWEEP, coil(SWEEP).s * [[1, 0.1], [5, 1]]), tmp_path / "a.s2p")
    for given in (runs, [amplifier]):
        done = cli("lumped", *given, "-o", tmp_path / "out")
        assert done.status == 2 and "fit" in done.err


def test_a_damaged_value_is_refused(cli, tmp_path):
    stored = cardsmith.write(known_circuit(PI, SWEEP), tmp_path, "pi").json
    stored.write_text(re.sub(r'"ls": ?2e-0?9', '"ls": -2e-9', stored.read_text()))
    done = cli("verify", stored)
    assert done.status == 2 and "Ls must be positive" in done.err
