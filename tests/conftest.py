import fcntl
import os
import shutil
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

import cardsmith
from cardsmith.cli import run
from cardsmith.common.threads import one_blas_thread
from release_support import Desk, build_in_this_process, coil_with, keep_first_bench
from stored_support import WITH_CARD, unpacked
from support import ROOT, coil, save

os.environ["OMP_NUM_THREADS"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that skip without OSDI, so that CI can run them with a second ngspice."""
    for item in items:
        hosts = getattr(getattr(item, "callspec", None), "params", {}).values()
        reasons = (mark.kwargs.get("reason", "") for mark in item.iter_markers("skipif"))
        in_ngspice = any(isinstance(host, str) and host == "ngspice" for host in hosts)
        if in_ngspice or any("OSDI" in reason for reason in reasons):
            item.add_marker(pytest.mark.osdi)


@pytest.fixture(autouse=True, scope="session")
def _leave_a_core_to_the_other_worker():
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def coil_data():
    return coil(np.linspace(1e8, 2e10, 100))


@pytest.fixture(scope="session")
def coil_model(coil_data):
    return cardsmith.fit(coil_data)


@pytest.fixture
def coil_file(coil_data, tmp_path):
    return save(coil_data, tmp_path / "coil.s2p")


@pytest.fixture(scope="session")
def _coil_folder(coil_model, tmp_path_factory):
    return cardsmith.write(coil_model, tmp_path_factory.mktemp("coil"), "Coil").json.parent


@pytest.fixture
def coil_files(_coil_folder, tmp_path):
    """A written model that the test may damage."""
    return cardsmith.ModelFiles.find(shutil.copytree(_coil_folder, tmp_path / "written"))


@pytest.fixture(scope="session")
def carded():
    return cardsmith.load(WITH_CARD)


@pytest.fixture
def few_benches(monkeypatch):
    """Run only the first bench of each file, for tests of what is written and said."""
    keep_first_bench(monkeypatch)


@pytest.fixture
def few_benches_in_releases(monkeypatch, few_benches):
    build_in_this_process(monkeypatch)


@pytest.fixture
def release_desk(few_benches_in_releases, tmp_path, tmp_path_factory):
    return Desk(tmp_path, tmp_path_factory.getbasetemp() / "desk-cache")


@pytest.fixture(scope="session")
def spiral():
    return cardsmith.fit(coil_with())


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    """A model of every kind that the first version had, as it released them. Do not change it."""
    return unpacked(tmp_path_factory.mktemp("first") / "desk") / "release"


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def shared_cache(tmp_path_factory):
    """One cache for all test processes, so that the example is built once."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def example_release(tmp_path_factory, shared_cache):
    with (shared_cache / "release.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        folder, cache = tmp_path_factory.mktemp("example") / "release", shared_cache / "cardsmith"
        result = cardsmith.release(ROOT / "examples/cards.toml", folder, cache=cache)
    assert result.passed, [model.verdict for model in result.models]
    return folder


@pytest.fixture(scope="module")
def opened():
    from playwright.sync_api import sync_playwright

    @contextmanager
    def open_page(path, **device):
        """The page may load nothing else, and may raise no fault."""
        tab, faults, requests = browser.new_context(offline=True, **device).new_page(), [], []
        for event in ("pageerror", "requestfailed"):
            tab.on(event, lambda fault: faults.append(fault))
        tab.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert requests == [path.as_uri()]
        yield tab
        assert faults == []
        tab.close()

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        yield open_page
