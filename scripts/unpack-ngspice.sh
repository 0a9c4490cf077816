#!/bin/sh
# Unpacks Debian 12's own ngspice 39 into a folder, whichever ngspice is installed.
# With FOLDER/bin first on PATH, a command then sees what the README's default install gives.
set -eu

mkdir -p "$1"
folder=$(cd "$1" && pwd)
[ -x "$folder/bin/ngspice" ] && exit 0

cd "$folder"
apt-get download -qq ngspice/bookworm
dpkg -x ngspice_*.deb root
# Its start-up script must load its own code models, and not those of another release.
scripts=$folder/root/usr/share/ngspice/scripts
sed -i "s# /usr/lib/# $folder/root/usr/lib/#" "$scripts/spinit"
mkdir -p bin
printf '#!/bin/sh\nSPICE_SCRIPTS="%s" exec "%s" "$@"\n' "$scripts" "$folder/root/usr/bin/ngspice" \
    >bin/ngspice
chmod +x bin/ngspice
