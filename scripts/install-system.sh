#!/bin/sh
# Installs what is missing of: Python's venv module, a linker for OpenVAF, and ngspice.
# With --osdi, also an ngspice that loads Verilog-A, and the shared library that PySpice uses.
# With --peers after that, also the programs that the portability tests run.
set -eu

have() { command -v "$1" >/dev/null 2>&1; }

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_install() {
    # One broken third-party source must not stop the rest.
    as_root apt-get update -qq || true
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

install() {
    echo "$1 is missing; installing it with the system's package manager."
    if have apt-get; then apt_install "$@"
    elif have dnf; then as_root dnf install -y "$1"
    elif have pacman; then as_root pacman -S --needed --noconfirm "$1"
    elif have zypper; then as_root zypper --non-interactive install "$1"
    elif have brew; then brew install "$1"
    else
        echo "No known package manager was found. Install $1, then run this again." >&2
        exit 3
    fi
}

has_osdi() {
    have ngspice && ! printf 'probe\n.control\nosdi\nquit 0\n.endc\n.end\n' |
        ngspice -n -b 2>&1 | grep -q 'no such command'
}

enable_backports() {
    if ! apt-cache policy | grep -q bookworm-backports; then
        echo "Adding the suite bookworm-backports of this system's Debian source."
        mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
            awk '$1 == "bookworm" { print $2; exit }')
        echo "deb $mirror bookworm-backports main" |
            as_root tee /etc/apt/sources.list.d/bookworm-backports.list >/dev/null
    fi
}

"${PYTHON:-python3}" -c 'import ensurepip' 2>/dev/null || install python3-venv
have ld || install binutils

if [ "${1:-}" = --osdi ] && grep -qs 'VERSION_CODENAME=bookworm' /etc/os-release; then
    if ! has_osdi || ! dpkg -s libngspice0 >/dev/null 2>&1; then
        echo "Installing ngspice with OSDI from bookworm-backports."
        as_root apt-get update -qq || true
        enable_backports
        apt_install -t bookworm-backports ngspice libngspice0
    fi
fi
if [ "${1:-}" = --osdi ] && have apt-get && [ "${2:-}" = --peers ]; then
    have gnucap && have xschem && have chromium ||
        apt_install gnucap gnucap-default-plugins0 xschem chromium
    have admsXml || apt_install adms
    # KiCad exports a netlist from the command line since release 7, and Debian 12 has 6.
    if ! have kicad-cli && grep -qs 'VERSION_CODENAME=bookworm' /etc/os-release; then
        enable_backports
        apt_install -t bookworm-backports kicad
    fi
fi
have ngspice || install ngspice libngspice0
