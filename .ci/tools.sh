# Installs tools on Debian, as root, if they are missing. Source it.
cache=${XDG_CACHE_HOME:-$HOME/.cache}

apt_install() {
    local states
    if states=$(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>/dev/null) &&
        ! grep -qvx installed <<<"$states"; then
        return
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends --no-remove "$@"
} >&2

# The emulator goes in the cache, because apt may have to remove other QEMU packages to install it.
provide_emulator() {
    local root=$cache/momix-qemu libraries archive
    PATH=$PATH:$root/bin
    if command -v qemu-system-arm >/dev/null; then return; fi
    mkdir -p "$root/bin"
    apt-get update -qq
    apt-get install --simulate --no-install-recommends qemu-system-arm | sed -n 's/^Inst \([^ ]*\).*/\1/p' |
        (cd "$root" && xargs apt-get download -qq)
    for archive in "$root"/*.deb; do dpkg-deb --extract "$archive" "$root"; done
    libraries=lib/$(cc -print-multiarch)
    cat >"$root/bin/qemu-system-arm" <<END
#!/bin/sh
export LD_LIBRARY_PATH="$root/usr/$libraries:$root/$libraries"
exec "$root/usr/bin/qemu-system-arm" "\$@"
END
    chmod +x "$root/bin/qemu-system-arm"
} >&2

provide_log_decoder() {
    PATH=$PATH:$cache/momix-defmt/bin
    if command -v defmt-print >/dev/null; then return; fi
    # It decodes a few thousand lines, so a quick build matters more than a quick program.
    env -u CARGO_BUILD_TARGET CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false \
        cargo install --quiet --locked --debug --root "$cache/momix-defmt" --version '^1' defmt-print
} >&2
