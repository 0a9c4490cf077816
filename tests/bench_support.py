"""Running single benches on emitted text that a test may have damaged."""

import pytest

from cardsmith.ngspice_tests.checks import Finding
from cardsmith.ngspice_tests.drivers import tools
from cardsmith.ngspice_tests.loading import load_module, load_subcircuit
from cardsmith.ngspice_tests.settings import Settings

HOSTS = ("SPICE", "ngspice", "vacask")
needs_osdi = pytest.mark.skipif(not tools.find_ngspice().osdi, reason="this ngspice has no OSDI")


def loaded(emitted, host):
    """The subcircuit in ngspice for "SPICE", and otherwise the module in that simulator."""
    if host == "SPICE":
        return load_subcircuit(emitted, Settings())
    if host == "ngspice" and not tools.find_ngspice().osdi:
        pytest.skip("this ngspice has no OSDI")
    return load_module(emitted, Settings(veriloga=host))


def failing(suite, simulator, containing=""):
    """Return the names of the checks that do not pass, of the benches with such a name."""
    return [
        name
        for names, bench in suite
        if any(containing in name for name in names)
        for name, found in zip(names, bench(simulator), strict=True)
        if isinstance(found, Finding) and not found.value <= found.limit
    ]
