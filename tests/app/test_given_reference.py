"""--z0 on the commands for transistors, for tables that state no reference."""

import numpy as np
import pytest

import cardsmith
from support import ROOT

DATA = ROOT / "examples/data"


def as_table(touchstone, path, z0):
    data = cardsmith.read_network(touchstone)
    data.renormalize(z0)
    names = [f"{part} S{i}{j}" for i in "12" for j in "12" for part in ("Re", "Im")]
    rows = np.column_stack([data.f, np.ascontiguousarray(data.s).reshape(-1, 4).view(float)])
    np.savetxt(path, rows, delimiter=",", header=",".join(["f (Hz)", *names]), comments="")
    return path


def test_a_fet_from_a_table_at_75_ohm_is_that_from_its_touchstone_file(tmp_path):
    table = as_table(DATA / "fet.s2p", tmp_path / "fet.csv", 75)
    given, stated = cardsmith.fit_fet(table, z0=75), cardsmith.fit_fet(DATA / "fet.s2p")
    assert given.parameters["gmi"] == pytest.approx(stated.parameters["gmi"], rel=0.02)
    files = cardsmith.write(given, tmp_path, "m")
    assert cardsmith.verify(files, data=table, veriloga="skip", max_error=0.02).passed


def test_a_mosfet_takes_its_table_at_the_given_reference(tmp_path, monkeypatch):
    touchstone = min((DATA / "nmos_rf").glob("*.s2p"))
    table = as_table(touchstone, tmp_path / "Vgs1_Vds1.csv", 75)

    def stop(*arguments):
        raise StopIteration(arguments[-1])

    monkeypatch.setattr("cardsmith.extractor.ekv.extraction.extract_ekv", stop)
    with pytest.raises(StopIteration) as stopped:
        cardsmith.fit_ekv([DATA / "nmos.csv", table], z0=75)
    found = stopped.value.value[0].data.renormalised(np.full(2, 50.0))
    np.testing.assert_allclose(found.s, cardsmith.read_network(touchstone).s, atol=1e-9)


@pytest.mark.parametrize(
    ("command", "data", "cause"),
    [("fet", "fet.s2p", "states its own reference"), ("ekv", "nmos.csv", "the data holds none")],
)
def test_a_reference_that_applies_to_nothing_is_refused(cli, tmp_path, command, data, cause):
    done = cli(command, DATA / data, "-o", tmp_path / "out", "--z0", 75)
    assert done.status == 2 and cause in done.err
