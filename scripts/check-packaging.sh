#!/bin/sh
# Runs the main job outside the checkout: from a wheel, and from a git URL of the last commit.
set -eu
root=$(pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$root" clone
"${PYTHON:-python3}" -m venv environment
pip="environment/bin/pip --quiet --quiet"
$pip wheel --no-deps --wheel-dir wheels ./clone
cp -r clone/examples .
rm -rf clone

for source in "$(echo wheels/*.whl)[veriloga]" "git+file://$root"; do
    echo "Installing $source"
    $pip install --constraint "$root/constraints.txt" "$source"
    environment/bin/python examples/demo.py out
    environment/bin/cardsmith verify out/models/capacitor.json --strict >/dev/null
    $pip uninstall --yes cardsmith
    rm -rf out
done
