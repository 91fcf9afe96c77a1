# Sourced by the scripts beside it. They work on a copy, so the checkout stays as it was.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE # each new process would compile its imports again
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
export PIP_COMPILE=0 # most installed modules are never imported

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# Enter a copy of the working tree without its ignored files.
enter_copy() {
    mkdir "$scratch/tree"
    git -C "$checkout" ls-files -z --cached --others --exclude-standard |
        tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C "$scratch/tree" -xf -
    # Some tests read real graphs, and skip without them. The copy needs their absolute path.
    NX_ATTR_COMMUNITY_DATA=$(python3 -c '
import runpy, sys
print(runpy.run_path(sys.argv[1])["data_folder"]() or "")' "$checkout/benchmarks/_folder.py")
    export NX_ATTR_COMMUNITY_DATA
    cd "$scratch/tree"
}

# Install one requirement with no extras into a clean venv, and run the main job from there.
check_install() (
    cd "$(mktemp -d "$scratch/install.XXXXXX")"
    python3 -m venv venv
    venv/bin/pip install "$1"
    venv/bin/python -I -W error "$checkout/.ci/installed.py"
)
