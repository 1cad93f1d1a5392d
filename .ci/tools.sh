# Installs tools on Debian, as root, if they are missing. Source it.
cache=${XDG_CACHE_HOME:-$HOME/.cache}

# Checks run side by side, and apt refuses to. The turn lasts until the subshell that takes it ends.
take_turn() {
    mkdir -p "$cache"
    exec 9>"$cache/momix-$1.lock"
    flock 9
}

apt_install() {
    local states
    if states=$(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>/dev/null) &&
        ! grep -qvx installed <<<"$states"; then
        return
    fi
    (
        take_turn apt
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends --no-remove "$@"
    )
} >&2

# conda_rust VERSION PACKAGE: prints the folder of that Rust from conda-forge, with one more of its packages.
# It fails if it cannot install them.
conda_rust() (
    root=$cache/momix-rust-$1-$2
    take_turn conda
    if [[ ! -e $root/installed ]]; then
        command -v micromamba >/dev/null || exit
        rm -rf "$root"
        # The other dependencies are a C compiler, and the system's will do.
        micromamba create --yes --quiet --no-deps --prefix "$root" --channel conda-forge \
            "rust=$1" "rust-std-$(uname -m)-unknown-linux-gnu=$1" "$2=$1" >&2 || exit
        touch "$root/installed"
    fi
    echo "$root"
)

# provide_emulator [PROGRAM PACKAGE]: by default, the one for ARM.
# It goes in the cache, because apt may have to remove other QEMU packages to install it.
provide_emulator() {
    local program=${1:-qemu-system-arm} libraries archive
    local root=$cache/momix-${program/-system-arm/}
    PATH=$PATH:$root/bin
    if command -v "$program" >/dev/null; then return; fi
    mkdir -p "$root/bin"
    (
        take_turn apt
        cd "$root"
        apt-get update -qq
        apt-get install --simulate --no-install-recommends "${2:-$program}" | sed -n 's/^Inst \([^ ]*\).*/\1/p' |
            xargs apt-get download -qq
        for archive in *.deb; do dpkg-deb --extract "$archive" . && rm "$archive"; done
    )
    libraries=lib/$(cc -print-multiarch)
    cat >"$root/bin/$program" <<END
#!/bin/sh
export LD_LIBRARY_PATH="$root/usr/$libraries:$root/$libraries"
exec "$root/usr/bin/$program" "\$@"
END
    chmod +x "$root/bin/$program"
} >&2

provide_log_decoder() {
    PATH=$PATH:$cache/momix-defmt/bin
    if command -v defmt-print >/dev/null; then return; fi
    # It decodes a few thousand lines, so a quick build matters more than a quick program.
    env -u CARGO_BUILD_TARGET CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false \
        cargo install --quiet --locked --debug --root "$cache/momix-defmt" --version '^1' defmt-print
} >&2

# Sets MOMIX to the command, and builds that unless MOMIX names it already.
provide_command() {
    if [[ -v MOMIX ]]; then return; fi
    cargo build --quiet --locked --bin momix
    MOMIX=$(realpath "${CARGO_TARGET_DIR:-target}/debug/momix")
    export MOMIX
}

# Enters the environment that MOMIX_VENV names, which `.ci/python-install` has made, or else a new one.
use_python_package() {
    if [[ ! -v MOMIX_VENV ]]; then
        MOMIX_VENV=$PWD/target/venv
        rm -rf "$MOMIX_VENV"
        .ci/python-install "$MOMIX_VENV"
    fi
    PATH=$MOMIX_VENV/bin:$PATH
    # Otherwise each process that the tests start compiles scikit-learn, pandas and Dask again.
    unset PYTHONDONTWRITEBYTECODE
    # A test waits this long for a killed worker's restart. On a busy machine, Dask would give up first.
    export DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT=120s
}
