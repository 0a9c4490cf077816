"""The words verified, coarse and FAILED, wherever a user meets them."""

import json
import re

import numpy as np
import pytest

import cardsmith
from cardsmith.extractor.passivity import enforcement
from part_support import DECADES, capacitor_ohms, catalogue_coil_ohms, mounted
from support import SHARED, coil, line, needs_shared, network, nodal, save, with_noise
from wave_support import waves

EVEN = np.linspace(1e8, 2e10, 200)
QUICK = ("--veriloga", "skip")


def result(done):
    return re.search(r"(?m)^  result +(.*)", done.out)[1]


def headers(folder, name):
    texts = [(folder / f"{name}{suffix}").read_text() for suffix in (".cir", ".va")]
    return [re.search(r"Result: (.*)", text.split("\n\n")[0])[1] for text in texts]


def test_a_good_model_is_verified_everywhere(cli, tmp_path):
    data = save(mounted(EVEN, 0.5 + 2j * np.pi * EVEN * 2e-9, "series"), tmp_path / "coil.s2p")
    done = cli("fit", data, "-o", tmp_path, *QUICK)
    assert done.status == 0 and result(done).startswith("verified: ")
    assert headers(tmp_path, "coil") == ["verified"] * 2
    assert re.search(r"(?m)^  Q +.* off at .*Hz \(-1 / Y21\): .* against", done.out)
    answer = json.loads(cli("verify", tmp_path / "coil.json", "--json", *QUICK).out)
    assert answer["verified"] and answer["use_error"]["worst"] < 0.02
    assert {"impedance", "ESR", "L", "Q"} <= {reading["name"] for reading in answer["readings"]}
    assert answer["inductor"]["L"] < 0.01


def test_too_few_poles_are_coarse_and_the_option_is_named(cli, tmp_path):
    data = save(coil(np.linspace(1e8, 3e9, 60)), tmp_path / "coil.s2p")
    done = cli("fit", data, "-o", tmp_path, "--order", 1, *QUICK)
    assert done.status == 0 and result(done).startswith("coarse: the ")
    assert "Leave out --order 1" in result(done) and "verified" not in done.out
    assert all(header.startswith("coarse: ") for header in headers(tmp_path, "coil"))
    assert 'class="verdict coarse"' in (tmp_path / "coil.html").read_text()
    answer = json.loads(cli("verify", tmp_path / "coil.json", "--json", *QUICK).out)
    assert (answer["exit_status"], answer["passed"], answer["verified"]) == (0, True, False)
    assert answer["result"] == result(done)


def test_a_small_error_in_s_is_coarse_on_a_milliohm_part(tmp_path):
    data = mounted(DECADES, capacitor_ohms(DECADES, 2e-4, 1.5e-3, 4e-10), "series")
    model = cardsmith.fit(data, weighting="uniform")
    files = cardsmith.write(model, tmp_path, "c")
    assert model.rms_error <= 1e-4
    assert headers(tmp_path, "c")[0].startswith("not simulated. The model is coarse")
    verification = cardsmith.verify(files, veriloga="skip")
    assert verification.passed and not verification.verified
    assert "Leave out --weighting uniform" in verification.verdict


def test_a_model_at_the_noise_is_verified(tmp_path):
    model = cardsmith.fit(with_noise(coil(EVEN), 3e-3))
    assert cardsmith.verify(cardsmith.write(model, tmp_path, "m"), veriloga="skip").verified


def test_each_fault_of_the_data_is_named_as_the_cause():
    clean = line(EVEN, 1e-10)
    frequency = np.geomspace(1e6, 6e9, 300)
    gain = 1 + 0.3 * np.exp(-(((EVEN - 1e10) / 2e9) ** 2))[:, None, None]
    causes = {
        "that is not causal": mounted(frequency, catalogue_coil_ohms(frequency), "series"),
        "sign of the data's phase": network(EVEN, clean.s.conj()),
        "gain in the data": network(EVEN, clean.s * gain),
        "too coarse a sweep": line(np.linspace(1e7, 6e9, 101), 2e-8, 51),
        "only noise": with_noise(network(EVEN, 0 * clean.s), 0.01),
    }
    for cause, data in causes.items():
        record = cardsmith.fit(data, force_passive=True).record
        assert [other for other in causes if other in record.coarse] == [cause], record.coarse
        assert cause in record.limit


def test_a_model_that_fails_its_data_names_the_cause(cli, tmp_path):
    data = save(network(EVEN, coil(EVEN).s.conj()), tmp_path / "conjugate.s2p")
    done = cli("fit", data, "-o", tmp_path, *QUICK)
    assert done.status == 1 and "conjugate it" in result(done)
    assert re.search(r"(?m)^  data +poor", done.out) and "limited by passivity" not in done.out


def test_a_coarse_verdict_gives_the_figure_that_a_designer_reads(cli, tmp_path):
    frequency = np.geomspace(1e6, 6e9, 300)
    data = mounted(frequency, catalogue_coil_ohms(frequency), "series")
    said = result(cli("fit", save(data, tmp_path / "coil.s2p"), "-o", tmp_path, *QUICK))
    assert re.search(r"the ESR reads \S+ m?ohm for \S+ m?ohm at .*Hz\. From .*Hz to .*Hz, ", said)


def test_the_band_that_is_advised_does_help(cli, tmp_path):
    data = line(EVEN, 1e-10)
    data.s *= 1 + 0.2 * np.exp(-(((EVEN - 2e10) / 1.5e9) ** 2))[:, None, None]
    path = save(data, tmp_path / "line.s2p")
    said = result(cli("fit", path, "-o", tmp_path, *QUICK))
    assert said.startswith("coarse: ") and "--band" in said
    band = re.search(r"--band (\S+?),? ", said)[1]
    assert result(cli("fit", path, "-o", tmp_path, "--band", band, *QUICK)).startswith("verified")


@needs_shared
def test_a_stop_band_is_not_advised_for_the_edge_of_the_pass_band_in_it():
    said = cardsmith.fit(next(SHARED.glob("passive/LFCN*"))).record.coarse
    assert "gain in the data" in said and "--band" not in said


def test_a_low_pass_is_not_advised_to_its_stop_band():
    branches = [(1, 2, lambda s: 1 / (0.2 + s * 1.6e-8))]
    branches += [(k, 0, lambda s: s * 3.2e-12) for k in (1, 2)]
    low_pass = network(EVEN, nodal(EVEN, branches, (50.0, 50.0)))
    low_pass.s[:10] *= 1 + 0.1 * np.hanning(10)[:, None, None]
    said = cardsmith.fit(low_pass).record.coarse
    assert "limited by" in said and "--band" not in said


def test_scaling_the_whole_model_is_said(monkeypatch):
    monkeypatch.setattr(enforcement.Enforcement, "_cut_from_the_fit", lambda self: True)
    monkeypatch.setattr(enforcement.Enforcement, "_finish", lambda self: None)
    frequency = np.linspace(1e8, 5e9, 100)
    s = 0.97 * (1 + 1j * frequency / 1e11) / (1 + 1j * frequency / 1.2e11)
    model = cardsmith.fit(network(frequency, s[:, None, None]), order=1)
    assert model.passive and not cardsmith.violation_bands(model)
    assert "scaled down" in model.record.notices[0] and "scaling" in model.record.coarse


def test_the_error_in_use_is_a_gate(cli, coil_file, tmp_path):
    assert cli("fit", coil_file, "-o", tmp_path, "--max-use-error", 0.02, *QUICK).status == 0
    lossier = coil(EVEN)
    lossier.s *= 0.9995
    other = save(lossier, tmp_path / "lossier.s2p")
    done = cli("verify", tmp_path / "coil.json", "--data", other, *QUICK)
    assert done.status == 0 and result(done).startswith("coarse: the loss is")
    done = cli("verify", tmp_path / "coil.json", "--data", other, "--max-use-error", 0.02, *QUICK)
    assert done.status == 1 and "error in use FAILED" in done.out
    assert cli("verify", tmp_path / "coil.json", "--max-use-error", -1).status == 2


def test_a_release_shows_coarse_models_and_gates_them(tmp_path):
    save(coil(np.linspace(1e8, 3e9, 60)), tmp_path / "coil.s2p")
    entry = 'veriloga = "skip"\n[models.coil]\nkind = "fit"\ndata = "coil.s2p"\n'
    manifest = tmp_path / "cards.toml"
    manifest.write_text(entry + "options = { order = 1 }")
    release = cardsmith.release(manifest, tmp_path / "release", jobs=1)
    assert release.passed and release.models[0].verdict.startswith("coarse: ")
    assert "1 of 1 is coarse" in (release.folder / "index.html").read_text()
    assert "Result: coarse" in (release.folder / "models.lib").read_text()
    manifest.write_text("max_use_error = 0.05\n" + manifest.read_text())
    (model,) = cardsmith.release(manifest, tmp_path / "release", jobs=1).models
    assert not model.passed and "error in use" in model.verdict
    manifest.write_text(entry.replace('"fit"', '"fet"') + "max_use_error = 0.05")
    with pytest.raises(cardsmith.InputError, match="does not apply to the kind fet"):
        cardsmith.release(manifest, tmp_path / "release")


def test_a_failed_run_keeps_good_files_and_marks_its_own(cli, coil_file, tmp_path):
    folder, failing = tmp_path / "out", ("--order", 1, "--max-error", 1e-6, *QUICK)
    assert cli("fit", coil_file, "-o", folder, *failing).status == 1
    assert all(header.startswith("FAILED") for header in headers(folder, "coil"))
    assert cli("fit", coil_file, "-o", folder, *failing).status == 1
    assert not (folder / "failed").exists()
    assert cli("fit", coil_file, "-o", folder, *QUICK).status == 0
    good = {path: path.read_bytes() for path in folder.iterdir()}
    done = cli("fit", coil_file, "-o", folder, *failing)
    assert done.status == 1 and "were kept" in done.out
    assert good == {path: path.read_bytes() for path in good}
    assert all(header.startswith("FAILED") for header in headers(folder / "failed", "coil"))


def test_waveforms_that_are_missed_are_coarse(tmp_path):
    runs = [waves(port) for port in (1, 2)]
    good, poor = (cardsmith.fit(runs, **options) for options in ({}, {"tolerance": 0.04}))
    assert "coarse" not in cardsmith.write(good, tmp_path, "a").spice.read_text()
    assert "coarse: the waves are" in cardsmith.write(poor, tmp_path, "b").spice.read_text()
    with pytest.raises(cardsmith.InputError, match="needs S-parameters"):
        cardsmith.verify(tmp_path / "a.json", max_use_error=0.01)


def test_a_model_stored_without_a_cause_is_still_judged(tmp_path):
    files = cardsmith.write(cardsmith.fit(coil(np.linspace(1e8, 3e9, 60)), order=1), tmp_path, "m")
    document = json.loads(files.json.read_text())
    del document["fit"]["coarse"]
    files.json.write_text(json.dumps(document))
    assert cardsmith.verify(files, veriloga="skip").verdict.startswith("coarse: the ")


def test_strict_excuses_a_time_step_that_is_too_slow_to_check(
    cli, coil_file, tmp_path, monkeypatch
):
    monkeypatch.setattr("cardsmith.ngspice_tests.benches.bit_stream._MOST_ELEMENTS", 1)
    done = cli("fit", coil_file, "-o", tmp_path, "--strict")
    assert done.status == 0 and "waveform at the time step not run" in done.out
    assert cli("verify", tmp_path / "coil.json", "--strict", "--veriloga", "skip").status == 1
