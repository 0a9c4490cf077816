"""A user's own subcircuit as the topology."""

import numpy as np
import pytest

from cardsmith.common.errors import InputError
from cardsmith.extractor.lumped.fitter import fit_circuit
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.extractor.lumped.subcircuit import read_subcircuit
from cardsmith.measurements.types.sparameters import SParameters
from circuit_support import CRYSTAL, known_circuit

SWEEP = np.linspace(2e8, 2e10, 60)
TRUE = """L1 p1 a 1e-9; R1 a ref 2; L2 p2 b 3e-9; R2 b ref 4; K1 1 2 0.8
    ; C1 p1 ref 6e-14; C2 p2 ref 6e-14; Cw p1 p2 2e-14"""
OWN = """A transformer
.PARAM Cpad = 20fF rw=0.5
.SUBCKT xfmr IN OUT GND PARAMS: twice={2 * rw}
* Primary
L1 IN n.1 0.3nH
R1 n.1 0 {rw}   $ shared with the secondary
L2 OUT ref
+ 10N
R2 ref GND 'twice'
K1 L1 L2 1
C1 IN 0 {cpad}
C2 OUT 0 cpad
Cw IN OUT C=0.02p ; fixed
.ENDS xfmr
.end
"""


def fitted(tmp_path, text, true, frequency=SWEEP):
    (path := tmp_path / "own.cir").write_text(text)
    model = known_circuit(true, frequency)
    data = SParameters(frequency, model(frequency), model.z0)
    return fit_circuit(data, LumpedOptions(topology=path))


def test_shared_and_fixed_values_come_back_from_rough_starts(tmp_path):
    model = fitted(tmp_path, OWN, TRUE)
    expected = {"l1": 1e-9, "rw": 2, "l2": 3e-9, "k1": 0.8, "cpad": 6e-14, "cw": 2e-14}
    assert model.values == pytest.approx(expected, rel=1e-5, abs=0)
    assert model.record.options["topology"] == model.record.inputs[0].name == "own.cir"


def test_a_crystal_is_found_though_it_starts_outside_the_sweep(tmp_path):
    text = ".subckt x a b\nRm a m 30\nLm m n 10m\nCm n b 20f\nC0 a b 2p\n.ends"
    model = fitted(tmp_path, text, CRYSTAL, np.linspace(9.99e6, 10.03e6, 401))
    expected = {"rm": 10, "lm": 0.012665, "cm": 2e-14, "c0": 4e-12}
    assert model.values == pytest.approx(expected, rel=1e-4, abs=0)


def test_values_that_only_count_together_are_kept_and_named(tmp_path):
    text = ".subckt x a\nR1 a b 1\nR2 b c 3\nL1 c 0 1n\n.ends"
    model = fitted(tmp_path, text, "R1 p1 a 8; L1 a ref 2e-9")
    assert model.values["r1"] + model.values["r2"] == pytest.approx(8)
    assert model.record.undetermined == ["r1", "r2"]
    assert "does not determine r1 and r2" in model.record.notices[0]


@pytest.mark.parametrize(
    ("written", "ohms"),
    [("1MEG", 1e6), ("2M", 2e-3), ("1.5kOhm", 1500), (".5", 0.5), ("1e-3k", 1), ("47ohm", 47)],
)
def test_numbers_are_read_as_spice_reads_them(tmp_path, written, ohms):
    (path := tmp_path / "own.cir").write_text(f".subckt x a b\nR1 a b {written}\n.ends")
    assert read_subcircuit(path, 1)[0].values == {"r1": pytest.approx(ohms)}


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("C1 IN 0 {cpad}", "D1 IN 0 diode", 11, "'d1' is no R, L, C or K"),
        ("C1 IN 0 {cpad}", "C1 IN 0", 11, "C1 needs two nodes and a starting value"),
        ("C1 IN 0 {cpad}", "C1 IN 0 1p Rser=1", 11, "C1 has 'rser=1' too"),
        ("C1 IN 0 {cpad}", "C1 IN 0 -1p", 11, "must be positive"),
        ("C1 IN 0 {cpad}", "C1 IN 0 {cpd}", 11, "'cpd' is no number and no parameter"),
        ("C1 IN 0 {cpad}", "C1 IN 0 {cpad-1f}", 11, "has a minus"),
        ("C1 IN 0 {cpad}", "C1 IN 0 {cpad**2}", 11, "is not a formula"),
        ("C1 IN 0 {cpad}", "C1 IN x 1p", 11, "nothing else is connected to the node x"),
        ("C1 IN 0 {cpad}", "C1 IN x 1p\nC3 x 0 1p", 11, "the node x has no DC path"),
        ("C1 IN 0 {cpad}", "C1 GND 0 1p", 11, "both ends of C1 are on one node"),
        ("C1 IN 0 {cpad}", "L3 IN n.1 1n", 11, "L3 closes a loop of inductors"),
        ("C1 IN 0 {cpad}", "R1 IN 0 1", 11, "R1 is already on line 6"),
        ("C1 IN 0 {cpad}", "K2 L2 L1 0.1", 11, "a pair that is coupled already"),
        ("C1 IN 0 {cpad}", ".include other.cir", 11, "'.include' cannot stand in a topology"),
        ("K1 L1 L2 1", "K1 L1 L7 0.5", 10, "K1 couples 'l7', which is no inductor"),
        ("K1 L1 L2 1", "K1 L1 L2 1.2", 10, "between -1 and 1"),
        ("K1 L1 L2 1", "K1 L1 L2 {rw}", 2, "read both by a coupling and by another element"),
        ("{2 * rw}", "{2 * twice}", 3, "'twice' depends on itself"),
        ("IN OUT GND", "IN OUT X GND", 3, "has 4 pins, but the data needs 3"),
        ("IN OUT GND", "IN X GND", 3, "nothing is connected to the pin x"),
        (".ENDS xfmr\n.end", "", 3, "has no .ends"),
        (".end\n", ".subckt other a\n", 15, "a second .subckt"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, line, cause):
    (path := tmp_path / "own.cir").write_text(OWN.replace(old, new))
    with pytest.raises(InputError) as fault:
        read_subcircuit(path, 2)
    assert str(fault.value).startswith(f"{path}, line {line}: ")
    assert cause in str(fault.value)


def test_damaged_text_is_read_or_refused_but_never_crashes(tmp_path):
    random, path, refused = np.random.default_rng(0), tmp_path / "own.cir", 0
    for _ in range(400):
        text = list(OWN)
        for place in random.integers(len(text), size=2):
            text[place] = random.choice([*"{}'=+-*/(). \n0k9e_\xb5", "", "sqrt(", "e999"])
        path.write_text("".join(text), "utf-8")
        try:
            draft, _ = read_subcircuit(path, 2)
            draft.topology().require_sound(draft.values)
        except InputError as fault:
            refused += 1
            assert str(fault).startswith(str(path))
    assert 100 < refused < 400
