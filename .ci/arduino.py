"""Checks a folder against Arduino's library specification, revision 2.2, and links its sketch against a stub core."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

REQUIRED = "name version author maintainer sentence paragraph category url architectures".split()
OPTIONAL = "depends dot_a_linkage includes precompiled ldflags".split()
CATEGORIES = (
    "Display,Communication,Signal Input/Output,Sensors,Device Control,Timing,Data Storage,Data Processing,Other"
).split(",")
CORE = """
enum { OUTPUT, LED_BUILTIN, A0 };
static volatile int pin;
void pinMode(int, int) {}
void digitalWrite(int, int level) { pin = level; }
int analogRead(int) { return pin; }
unsigned long micros() { return pin; }
void setup();
void loop();
int main() { for (setup();;) loop(); }
"""

root = Path(sys.argv[1])
fields = dict(line.split("=", 1) for line in (root / "library.properties").read_text("utf-8").splitlines())
assert re.fullmatch(r"[A-Za-z0-9][\w.-]{0,62}", root.name, re.ASCII)
assert all(fields.get(key) for key in REQUIRED) and set(fields) <= {*REQUIRED, *OPTIONAL}
assert re.fullmatch(r"(?!Arduino)[A-Za-z][\w .-]*", fields["name"], re.ASCII)
assert re.fullmatch(r"\d+\.\d+\.\d+", fields["version"])
assert fields["category"] in CATEGORIES and fields["precompiled"] in ("true", "full")
assert all((root / "src" / header).is_file() for header in fields["includes"].split(","))

sketches = [folder / f"{folder.name}.ino" for folder in (root / "examples").iterdir()]
archives = list(root.glob("src/cortex-*/**/lib*.a"))
assert sketches and len(archives) == 4
for archive in archives:
    # The folders are src/{build.mcu}/{build.fpu}-{build.float-abi}, and the linker refuses another ABI.
    mcu, *floats = archive.parent.relative_to(root / "src").parts
    flags = [f"-mcpu={mcu}"]
    for fpu, abi in (folder.rsplit("-", 1) for folder in floats):
        flags += [f"-mfpu={fpu}", f"-mfloat-abi={abi}"]
    for sketch in sketches:
        with tempfile.TemporaryDirectory() as folder:
            compiler = ["arm-none-eabi-gcc", *flags, "-fno-exceptions", "-Wall", "-Wextra", "-Werror", f"-I{root}/src"]
            linker = ["--specs=nosys.specs", "-Wl,--gc-sections,-z,noexecstack", f"-L{archive.parent}"]
            command = [*compiler, "-xc++", "-", *linker, *fields["ldflags"].split(), "-o", f"{folder}/sketch"]
            subprocess.run(command, input=CORE + sketch.read_text(), text=True, check=True)
