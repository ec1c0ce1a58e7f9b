#!/usr/bin/env bash
# Install the last commit from an sdist, a wheel or a git URL into a clean environment outside the
# checkout, and run the README's example there.
set -euo pipefail
checkout=$PWD
export PATH="$checkout/.venv/bin:$PATH"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
case $1 in
  sdist | wheel)
    git clone --quiet "$checkout" "$scratch/clone"
    python -m build "--$1" --no-isolation --skip-dependency-check --outdir "$scratch/dist" "$scratch/clone" >/dev/null
    package=$(ls "$scratch"/dist/*)
    ;;
  git) package=git+file://$checkout ;;
  *) echo "usage: $0 sdist|wheel|git" >&2; exit 2 ;;
esac
cd "$scratch"
python -m venv clean
clean/bin/pip install --quiet "$package"
awk '/^```python/ { inside = 1; next } /^```/ { inside = 0 } inside' "$checkout/README.md" >example.py
test -s example.py
clean/bin/python -W error example.py
echo "The README's example runs from an install of the $1."
