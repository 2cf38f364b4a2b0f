#!/usr/bin/env bash
# Installs the package from an sdist and from the committed git tree, and uses it elsewhere.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=$root/build/packaging MATURIN_PEP517_ARGS="--profile dev"

cd "$root"
maturin sdist --out "$work"
cd "$work"
for source in ./*.tar.gz "git+file://$root"; do
  python3 -m venv --clear user
  user/bin/pip install --quiet --disable-pip-version-check "$source"
  user/bin/python -c 'import rcp; assert rcp.Index([0, 3, 4]).closest_pair() == (1, 2, 1)'
  echo "installed from $source"
done
