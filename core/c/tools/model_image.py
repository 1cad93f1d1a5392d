#!/usr/bin/env python3
"""Writes a model of states as a C array, which momix_watcher_setup uses where it lies in flash."""

from __future__ import annotations

import argparse
import re
import struct
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

HEADER = struct.Struct("<4sHBBBBHIIII")
MODEL_OF_STATES = 4
MOST_CHANNELS = 64


class Header(NamedTuple):
    magic: bytes
    version: int
    kind: int
    channels: int
    delay: int
    rich: int
    name_bytes: int
    window: int
    states: int
    file_bytes: int
    checksum: int


def read_header(file: bytes) -> Header:
    if len(file) < HEADER.size or not file.startswith(b"\x89MMX"):
        raise ValueError("it is not a .momix file")
    header = Header(*HEADER.unpack_from(file))
    if header.version > 3:
        raise ValueError(f"its format version is {header.version}; this release reads up to 3")
    if header.kind != MODEL_OF_STATES:
        raise ValueError("it is not a model of states, as `momix fit --window` writes")
    end = header.file_bytes
    if file[end - 4 : end] != struct.pack("<I", zlib.crc32(file[: end - 4])):
        raise ValueError("it is cut short or damaged")
    return header


def image(file: bytes, header: Header) -> bytes:
    """The layout is that of `Head` in the library's image.rs, and then the tables as `f32`."""
    body = file[HEADER.size + header.name_bytes : header.file_bytes - 4]
    directions, groups = struct.unpack_from("<II", body)
    partners = body[-header.channels :] if header.version >= 3 else b""
    numbers = [number for (number,) in struct.iter_unpack("<d", body[8 : len(body) - len(partners)])]
    scores, tables = numbers[:2], numbers[2:]
    # Version 3 added two limits, and then a number for each state and for each level and energy.
    added = header.states + header.channels * (header.window.bit_length() - 1)
    if header.version < 3:
        tables += [0.0] * (2 + added)
    limits = tables[-added - 2 : -added]
    del tables[-added - 2 : -added]
    summed = struct.pack(
        f"<6I4f{MOST_CHANNELS}s{len(tables)}f",
        *(header.channels, header.window, header.rich, header.states, directions, groups),
        *scores,
        *limits,
        partners,
        *tables,
    )
    return b"MXI1" + struct.pack("<I", zlib.crc32(summed)) + summed


def source(file: bytes, name: str) -> str:
    header = read_header(file)
    words = [f"0x{word:08x}," for (word,) in struct.iter_unpack("<I", image(file, header))]
    lines = "\n".join("    " + " ".join(words[start : start + 8]) for start in range(0, len(words), 8))
    sizes = f"{header.channels}, {header.window}, {header.rich}"
    return (
        f"/* A model of {header.states} states in {header.channels} channels, for momix_watcher_setup. */\n"
        '#include "momix.h"\n\n'
        f"#define {name.upper()}_WATCHER_BYTES MOMIX_WATCHER_BYTES_FOR({sizes})\n\n"
        f"static const uint32_t {name}[] = {{\n{lines}\n}};\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="from `momix fit --window ROWS --memory BYTES -o MODEL.momix`")
    parser.add_argument("header", type=Path, help="the file to write; the array takes its name")
    arguments = parser.parse_args()
    if not re.fullmatch(r"[A-Za-z]\w*", arguments.header.stem, re.ASCII):
        parser.error(f"{arguments.header.stem} cannot be a name in C")
    try:
        arguments.header.write_text(source(arguments.model.read_bytes(), arguments.header.stem))
    except OSError as error:
        sys.exit(f"error: {error}")
    except (ValueError, OverflowError, struct.error) as error:
        sys.exit(f"error: {arguments.model}: {error}")


if __name__ == "__main__":
    main()
