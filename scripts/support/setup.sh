# shellcheck shell=bash
# Sourced by the scripts: moves to the project's root, and gives them the means to install what they need.

cd "$(dirname "${BASH_SOURCE[0]}")/../.." || exit

# Says what is about to be installed. $1 says where and how, and the other arguments are the packages.
announce() {
    echo "About to install $1:" >&2
    printf '  %s\n' "${@:2}" >&2
}

# Installs those of the Debian packages that are missing. Elsewhere than on Debian it leaves that to the reader.
need_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "This is no Debian system; assuming that the likes of these are installed: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    announce "on this system, with ${as_root[*]:+sudo }apt-get" "${missing[@]}"
    "${as_root[@]}" apt-get update --quiet=2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet=2 --no-install-recommends \
        "${missing[@]}" >/dev/null
}

# Makes the virtual environment $1 hold the requirements in the file $2.
need_venv() {
    local packages
    cmp --silent "$2" "$1/requirements.txt" && return
    mapfile -t packages < <(grep '^[[:alnum:]]' "$2")
    announce "in $1, with pip" "${packages[@]}"
    python3 -m venv --clear "$1"
    "$1/bin/pip" install --quiet --disable-pip-version-check --requirement "$2"
    cp "$2" "$1/requirements.txt"
}

# Puts a Python with the scripts' libraries and linters first on the PATH.
need_python() {
    need_venv .venv/scripts scripts/requirements.txt
    PATH=$PWD/.venv/scripts/bin:$PATH
}

step() {
    printf '\n== %s (at %d s)\n' "$1" "$SECONDS"
}

# Whether the program $1 is on the PATH, and has the version $2 if that is given.
has_program() {
    command -v "$1" >/dev/null || return
    [[ -z $2 ]] || "$1" --version | grep --fixed-strings --word-regexp "$2" >/dev/null
}

# Each argument is PROGRAM:PACKAGE or PROGRAM:PACKAGE=VERSION. A program that is not on the PATH, or has another
# version there, comes from conda-forge.
need_programs() {
    local each program version missing=() prefix=$PWD/.venv/programs verb=create
    # conda-forge's tsc finds its files through CONDA_PREFIX.
    export PATH=$prefix/bin:$PATH CONDA_PREFIX=$prefix
    for each in "$@"; do
        IFS=':=' read -r program _ version <<<"$each"
        has_program "$program" "$version" || missing+=("${each#*:}")
    done
    ((${#missing[@]})) || return 0
    command -v micromamba >/dev/null || fail "install these, or micromamba to fetch them with: ${missing[*]}"
    [[ ! -d $prefix ]] || verb=install
    announce "in .venv/programs, with micromamba from conda-forge" "${missing[@]}"
    micromamba "$verb" --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${missing[@]}"
    hash -r
}

need_cargo_deny() {
    need_programs cargo-deny:cargo-deny=0.19.0
}

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

# Fails unless $1, which is $3, equals $2.
expect() {
    [[ $2 == "$3" ]] || fail "$1 should be"$'\n'"$2"$'\nbut:\n'"$3"
}

# Waits for $1, which has come when the command in the other arguments succeeds.
await() {
    local deadline=$((SECONDS + 300)) said
    until said=$("${@:2}" 2>&1); do
        ((SECONDS < deadline)) || fail "waited in vain for $1"$'\n'"$said"
        sleep 1
    done
}
