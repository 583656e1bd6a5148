# Sourced by the other scripts, which set $root first. `need GROUP` makes sure that $python has the
# pinned packages of `core`, or of an extra in pyproject.toml. Messages go to standard error.
#
#   CARLA_AGENT_VENV   an environment to use as it is: nothing is made or installed
#   PYTHON             the interpreter to make .venv with

venv=${CARLA_AGENT_VENV:-$root/.venv}
python=$venv/bin/python
export PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}"

say() { printf '%s\n' "$*" >&2; }
fail() { say "error: $*"; exit 1; }

need() {
    if [ -n "${CARLA_AGENT_VENV:-}" ]; then
        [ -x "$python" ] || fail "CARLA_AGENT_VENV has no bin/python: $venv. Correct it or unset it."
    elif ! is_fresh "$1"; then
        (
            # Drives that start together wait for one installation.
            if command -v flock >/dev/null; then flock 9 || true; fi
            is_fresh "$1" || install_group "$1"
        ) 9<"$root/pyproject.toml"
    fi
}

pins_of() {
    if [ "$1" = core ]; then echo "$root/requirements.txt"; else echo "$root/requirements/$1.txt"; fi
}

# A moved checkout and changed pins both make a group stale.
stamp_of() { { echo "$root"; cat "$(pins_of "$1")"; } | cksum; }

is_fresh() {
    [ -x "$python" ] && [ "$(cat "$venv/installed-$1" 2>/dev/null)" = "$(stamp_of "$1")" ]
}

is_supported() {
    "$1" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 12))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then set -- "$PYTHON"; else set -- python3 python3.12 python3.11 python3.10; fi
    for candidate; do
        if is_supported "$candidate"; then echo "$candidate"; return; fi
    done
    fail "Python 3.10, 3.11 or 3.12 is needed (tried: $*). Install one, or set PYTHON to its path."
}

make_venv() {
    base=$(find_python) || exit 1
    say "Making $venv with $("$base" --version)."
    "$base" -m venv --clear "$venv" >&2 ||
        fail "$venv could not be made. On Debian and Ubuntu, install python3-venv."
}

pip_install() {
    # Without PYTHONPATH, or pip would count the packages on it as installed.
    PYTHONPATH='' "$python" -m pip install --quiet --disable-pip-version-check --no-deps "$@" >&2
}

install_group() {
    if [ "$1" = core ]; then
        install_core
    else
        say "Installing the extra '$1'."
        [ "$1" != checker-nonfree ] ||
            say "It holds triangle, whose licence is not free: it excludes commercial products."
        pip_install -r "$(pins_of "$1")" ||
            fail "The extra '$1' could not be installed. Mend what pip says above, and run this again."
    fi
    stamp_of "$1" >"$venv/installed-$1"
}

install_core() {
    { is_supported "$python" && "$python" -c 'import pip' 2>/dev/null; } || make_venv
    say "Installing the packages of requirements.txt. This takes a minute or two, once."
    # No marker can tell that a Linux is too old for carla's wheel, so it may fail alone.
    grep -v '^carla==' "$root/requirements.txt" >"$venv/without-carla.txt"
    pip_install -r "$venv/without-carla.txt" ||
        fail "The packages could not be installed. Mend what pip says above, and run this again."
    pip_install "$(grep '^carla==' "$root/requirements.txt")" ||
        say "warning: carla has no wheel for this system. All but --carla works without it."
    # So that your own scripts, run with this Python, can import carla_agent.
    site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    printf '%s\n' "$root" >"$site/carla_agent.pth"
}
