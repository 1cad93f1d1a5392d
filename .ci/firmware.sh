# What the scripts that run firmware share. Source it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Relative, because the firmware's command line is short.
mkdir -p target
work=$(mktemp -d target/device.XXXXXX)
trap 'rm -r "$work"' EXIT

firmware_cargo() {
    .ci/arm thumbv7em-none-eabihf "$1" --quiet --locked --release \
        --manifest-path core/examples/firmware/Cargo.toml ${FEATURES:+--features "$FEATURES"} "${@:2}"
}

# emulate PROGRAM ARGUMENTS...: runs it, and adds its output to the log.
emulate() {
    firmware_cargo run --bin "$1" -- "${@:2}" >>"$work/log" || {
        tail "$work/log" >&2
        return 1
    }
}

# emulate_c PROGRAM ARGUMENTS...: likewise for the C example, whose figures get the prefix `monitor_`.
emulate_c() {
    PROGRAM=$1 core/c/example/run "${@:2}" | sed 's/^[a-z_]*=/monitor_&/' >>"$work/log" || {
        tail "$work/log" >&2
        return 1
    }
}

# Sets `package` to today's, and puts both emulators on the PATH.
provide_package() {
    source .ci/tools.sh
    provide_emulator
    provide_emulator qemu-system-riscv32 qemu-system-misc
    apt_install gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf
    package=$(core/c/package "$PWD/$work")
}

# emulate_package PROCESSOR PROGRAM ARGUMENTS [MAKE_VARIABLE=VALUE...]: builds an example from it, and logs a run.
emulate_package() {
    make --silent -C "$package/extras/example" run PROCESSOR="$1" PROGRAM="$2" ARGUMENTS="$3" "${@:4}" >>"$work/log" || {
        tail "$work/log" >&2
        return 1
    }
}

new_log() { : >"$work/log"; }

# worst NAME: the largest value that the log gives it.
worst() {
    sed -n "s/^$1=//p" "$work/log" | sort -g | tail -n 1 | grep . || {
        echo "the firmware did not report $1" >&2
        return 1
    }
}

failed=0

expect() {
    grep -q "$1" "$work/log" || {
        echo "the log lacks: $1" >&2
        failed=1
    }
}

# limit NAME MOST: prints the worst value, and notes a failure if it is not a number within the limit.
limit() {
    local value
    value=$(worst "$1")
    echo "$1=$value"
    if ! awk -v value="$value" -v most="$2" 'BEGIN { exit !(value ~ /^[0-9]/ && value + 0 <= most) }'; then
        echo "$1 is over its limit of $2" >&2
        failed=1
    fi
}

# short_of NAME GOAL MOST: as `limit`, for a cost that has not come down to its goal. It holds what has been reached.
short_of() {
    limit "$1" "$3"
    echo "    its goal of $2 is not met"
}
