#!/usr/bin/env python3
"""Prints the licences of the crates that the archives are built from: notices.py CARGO_TOML"""

import json
import subprocess
import sys
from pathlib import Path

command = ["cargo", "metadata", "--quiet", "--locked", "--format-version=1", "--manifest-path", sys.argv[1]]
crates = [crate for crate in json.loads(subprocess.check_output(command))["packages"] if crate["source"]]

print("The archives are built from Rust's core library (MIT OR Apache-2.0), and with these crates.")
print("The text of the Apache licence is in LICENSE-APACHE.")
for crate in crates:
    print(f"\n==== {crate['name']} {crate['version']}: {crate['license']}\n")
    for path in sorted(Path(crate["manifest_path"]).parent.glob("LICEN[CS]E*")):
        if path.is_file() and "APACHE" not in path.name.upper():
            print(path.read_text())
