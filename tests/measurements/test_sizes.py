"""Oversize files are refused before they are read, and files at a limit are not."""

import pytest

import cardsmith
from cardsmith.measurements.formats import sizes, text
from cardsmith.measurements.formats.read_port_data import read_port_data
from cardsmith.measurements.formats.tables.column_names import ColumnNames

LIMIT = 6000
PAIR = "0.12500000 0.25000000"


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(sizes, "_SHORT_FILE", 1 << 16)
    for name, value in (("POINTS", 1), ("FITTED_VALUES", 3), ("WAVE_VALUES", 1)):
        monkeypatch.setattr(sizes, f"MOST_{name}", value * LIMIT)


def rows(count, row):
    return "".join(row.format(k + 1) for k in range(count))


def raw(count):
    head = f"Title: t\nFlags: real\nNo. Variables: 3\nNo. Points: {count}\nVariables:\n"
    head += "0 time time\n1 p1 voltage\n2 vp1#branch current\nValues:\n"
    return head + "".join(f"{k} {k}e-9 {int(k > 99)} 0.000\n" for k in range(count))


def waves(count):
    return "time,v1,i1\n" + "".join(f"{k}e-9,{int(k > 99)},0.000\n" for k in range(count))


# Each writes a file that is at its limit, or has so many points more.
FILES = {
    "a.csv": lambda more: (
        f"f (Hz),S11 re,S11 im\n{rows(LIMIT + more, '{},0.125,0.25' + chr(10))}END\n"
    ),
    "a.s1p": lambda more: "! 1 2\r# Hz S RI\r" + rows(LIMIT + more, f"{{}} {PAIR}\r") + "\r\r",
    "a.s3p": lambda more: (
        "# Hz S RI\n" + rows(LIMIT // 3 + more, "{}" + f" {PAIR} {PAIR} {PAIR}\n" * 3 + "! x\n")
    ),
    "a.ts": lambda more: (
        f"[Version] 2.0\n# Hz S RI\n[Number of Ports] 1\n[Number of Frequencies] {LIMIT + more}\n"
        + rows(LIMIT + more, f"{{}} {PAIR}\n")
    ),
    "a.mdf": lambda more: (
        "BEGIN ACDATA\n# Hz S RI R 50\n%F n11x n11y\n"
        + rows(LIMIT + more, f"{{}} {PAIR}\n")
        + "END\n"
    ),
    "a.raw": lambda more: raw(LIMIT + more),
    "waves.csv": lambda more: waves(LIMIT + more),
}


@pytest.mark.parametrize("name", FILES)
def test_one_point_past_the_limit_is_refused_unread(tmp_path, monkeypatch, cli, name):
    path = tmp_path / name
    path.write_text(FILES[name](0))
    assert read_port_data(path, 50.0, ColumnNames())
    path.write_text(FILES[name](1))
    monkeypatch.setattr(text, "read_bytes", lambda path: pytest.fail("the file was read"))
    with pytest.raises(cardsmith.InputError, match=f"{name}: [26],001 .* pass the limit"):
        cardsmith.fit(path)
    assert "pass the limit" in cli("check", path).err


def test_a_band_of_a_large_file_is_still_fitted(tmp_path):
    (tmp_path / "a.s1p").write_text("# MHz S RI\n" + rows(LIMIT + 1, "{} 0.12500 0.00000\n"))
    assert cardsmith.fit(tmp_path / "a.s1p", band=(0, 3e7))(1e7).item() == pytest.approx(0.125)


def test_the_limit_is_for_each_block(tmp_path):
    block = "BEGIN ACDATA\n# Hz S RI R 50\n%F n11x n11y\n" + rows(4000, f"{{}} {PAIR}\n") + "END\n"
    (tmp_path / "a.mdf").write_text(f"VAR v=1\n{block}VAR v=2\n{block}")
    assert len(read_port_data(tmp_path / "a.mdf", 50.0, ColumnNames(), select=2).network) == 4000
