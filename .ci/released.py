"""Unpacks the releases, and runs their Rust tests against today's crates. `.ci/released-api` calls it."""

from __future__ import annotations

import argparse
import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIRST, SECOND = "25e2fcf", "2a1fbd9"
RELEASES = (FIRST, SECOND)
FOLDERS = ("tests", "docs/data", "core/c", "core/examples/firmware", "host/python")

# Functions that are cut out, because they use what the release hid from its documentation.
HIDDEN = {
    f"{SECOND}/tests/states/summary.rs": (
        "features_equal_their_definitions",  # Tracker::describe and Tracker::features
        "assert_moments",  # StateSummary::moments
        "the_matrices_are_the_covariances_of_the_windows_and_their_changes",  # assert_moments
        "merged_summaries_equal_one_stream",  # assert_moments
    ),
    f"{SECOND}/tests/states/labels.rs": (
        "segments_are_the_best_of_all_paths",  # Tracker::describe, StateModel::weigh and HINDSIGHT_SWITCH
    ),
    f"{SECOND}/host/python/tests/test_estimator.py": (
        "test_a_pickle_from_before_a_parameter_was_added_gets_its_default",  # GaussianMixture._state
    ),
}

# Each is a file, some text in it, and what replaces that.
EDITS = (
    # Only a function that is cut out needs it.
    (f"{SECOND}/tests/states/labels.rs", "use momix::momix_core::states::internal::HINDSIGHT_SWITCH;\n", ""),
    # The trait was hidden then, and has a public path now.
    (f"{FIRST}/tests/harness/main.rs", "internal::Storage", "Storage"),
    (f"{FIRST}/core/examples/firmware/src/checks.rs", "internal::Storage", "Storage"),
    # Version 2 stood for a version yet to come.
    (f"{FIRST}/tests/harness/wire.rs", "later[4] = 2;", "later[4] = 255;"),
    (f"{FIRST}/tests/harness/wire.rs", "Fault::Version(2)", "Fault::Version(255)"),
    # So did version 3.
    (f"{SECOND}/tests/harness/wire.rs", "later[4] = 3;", "later[4] = 255;"),
    (f"{SECOND}/tests/harness/wire.rs", "Fault::Version(3)", "Fault::Version(255)"),
    # A new model of states is written in today's version.
    (f"{SECOND}/tests/command/states.rs", "(&2.into(), &12_000.into())", "(&3.into(), &12_000.into())"),
    # A recording with a clock gets its bands in Hz, and its segments' seconds in a last column.
    (f"{SECOND}/tests/command/states.rs", '"period 2-4 rows"', '"100-200 Hz"'),
    (f"{SECOND}/tests/command/states.rs", 'contains("period")', 'contains(" Hz")'),
    (f"{SECOND}/tests/command/states.rs", '"end_time"]', '"end_time", "seconds"]'),
    (f"{SECOND}/tests/command/states.rs", "line[3..]", "line[3..5]"),
    # Parquet is read now, so this scrap of one is damaged.
    (f"{SECOND}/tests/command/formats.rs", '"Python package"', '"Parquet"'),
    # A column that moves in a later file is no longer lost, so its one odd value is an anomaly.
    (f"{SECOND}/tests/command/predict.rs", 'flags("later.csv"), "000"', 'flags("later.csv"), "010"'),
    # A summary of version 1 still opens, but is saved again in today's version.
    (
        f"{FIRST}/tests/harness/wire.rs",
        """    assert_eq!(
        learner.to_bytes().unwrap(),
        std::fs::read(stored("v1-summary.momix")).unwrap()
    );
""",
        "",
    ),
)

# Rust tests that are run and must fail, each with its reason. One that passes again must leave the list.
REGIMES = f"a regression: since {SECOND}, `regimes` does not set aside a slow drift or an orientation"
FAILING = {
    f"harness_{FIRST}::wire::a_summarys_bytes_are_those_of_the_spec": "it spells out version 1, which is only read now",
    f"harness_{FIRST}::regimes::a_slow_drift_does_not_outweigh_a_recurring_fault": REGIMES,
    f"harness_{FIRST}::regimes::orientation_does_not_outweigh_activity": REGIMES,
}

# An item of formatted Rust is its attributes, a line at the margin, and the lines that continue that.
LINE = r'(?:r#"[\s\S]*?"#|.)*\n'
RUST_ITEM = re.compile(rf"^(?:#\[.*\n|///.*\n)*[^\s/]{LINE}(?:(?:[ )\]{{}}]|where){LINE}|\n)*", re.MULTILINE)

# What the tests import. Today's tests depend on them all, so cargo has built them.
CRATES = "embedded_storage flate2 momix nalgebra png rand_core rayon roxmltree serde_json tempfile zip".split()


def extract(release: str, folder: Path) -> None:
    found = subprocess.run(["git", "cat-file", "-e", f"{release}^{{commit}}"], cwd=ROOT, capture_output=True)
    if found.returncode != 0:
        sys.exit(f"error: this checkout lacks the release {release}. If it is shallow, run `git fetch --unshallow`.")
    listing = ["git", "ls-tree", "--name-only", release, *FOLDERS]
    present = subprocess.check_output(listing, cwd=ROOT, text=True).split()
    archive = subprocess.check_output(["git", "archive", release, *present], cwd=ROOT)
    folder.mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text()
    if text.count(old) != 1:
        sys.exit(f"error: {path} should have this once:\n{old}")
    path.write_text(text.replace(old, new))


def items(path: Path) -> list[str]:
    """The text of each function, import or constant at a file's top level."""
    text = path.read_text()
    if path.suffix == ".rs":
        return [item.rstrip() for item in RUST_ITEM.findall(text)]
    lines = text.splitlines()
    found = []
    for node in ast.parse(text).body:
        first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        found.append("\n".join(lines[first - 1 : node.end_lineno]))
    return found


def is_test(item: str) -> bool:
    return re.search(r"^(#\[test\]|def test_)", item, re.MULTILINE) is not None


def cut(path: Path, function: str) -> None:
    [item] = [item for item in items(path) if re.search(rf"^(fn|def) {function}\(", item, re.MULTILINE)]
    edit(path, item, "")


def test_files(release: Path) -> list[Path]:
    return sorted([*release.glob("tests/**/*.rs"), *release.glob("host/python/tests/test_*.py")])


def helper_files(path: Path, release: Path) -> list[Path]:
    """The files whose helpers the tests in a file can call."""
    text = path.read_text()
    names = ["main.rs", "conftest.py", *(f"{module}.rs" for module in re.findall(r"super::(\w+)", text))]
    files = [path, *(path.parent / name for name in names)]
    if "compile::" in text:
        files.append(release / "tests/compile.rs")
    return [file for file in files if file.exists()]


def repeats(path: Path, release: Path, later: Path) -> set[str]:
    """The tests in a file that a later tree has word for word, with every helper and data file unchanged."""

    def twin(file: Path) -> Path:
        return later / file.relative_to(release)

    data = [
        file for pattern in ("docs/data/*.csv", "docs/data/*.json", "tests/stored/v*") for file in release.glob(pattern)
    ]
    sources = helper_files(path, release)
    if not all(twin(file).exists() for file in data + sources):
        return set()
    if any(file.read_bytes() != twin(file).read_bytes() for file in data):
        return set()
    for file in sources:
        changed = set(items(file)) - set(items(twin(file)))
        if not all(map(is_test, changed)):
            return set()
    return set(filter(is_test, items(path))) & set(items(twin(path)))


def cut_repeats(release: Path, later_trees: list[Path]) -> None:
    repeated = kept = 0
    for path in test_files(release):
        for item in {item for later in later_trees for item in repeats(path, release, later)}:
            edit(path, item, "")
            repeated += 1
        left = sum(map(is_test, items(path)))
        kept += left
        if left == 0 and path.suffix == ".py":
            path.unlink()
    print(f"{release.name}: {kept} tests in Rust and Python, and {repeated} that are run in a later tree")


def unpack(folder: Path, only_changed: bool) -> None:
    for release in RELEASES:
        extract(release, folder / release)
    for file, functions in HIDDEN.items():
        for function in functions:
            cut(folder / file, function)
    for file, old, new in EDITS:
        edit(folder / file, old, new)
    if only_changed:
        trees = [*(folder / release for release in RELEASES), ROOT]
        for index, tree in enumerate(trees[:-1]):
            cut_repeats(tree, trees[index + 1 :])


def build_workspace() -> tuple[dict[str, Path], str]:
    """The libraries and the command that today's tests use."""
    build = ["cargo", "test", "--workspace", "--locked", "--no-run", "--quiet"]
    output = subprocess.check_output([*build, "--message-format=json-render-diagnostics"], cwd=ROOT, text=True)
    messages = [json.loads(line) for line in output.splitlines()]
    built = [each for each in messages if each["reason"] == "compiler-artifact" and not each["profile"]["test"]]
    libraries = {
        each["target"]["name"]: Path(file) for each in built for file in each["filenames"] if file.endswith(".rlib")
    }
    [command] = [each["executable"] for each in built if each["target"]["kind"] == ["bin"]]
    return libraries, command


def compile_tests(folder: Path) -> Path:
    """Through cargo, another workspace would compile momix again. One program shares its generic code."""
    modules = []
    for release in RELEASES:
        tests = folder / release / "tests"
        suites = {main.parent.name: main for main in tests.glob("*/main.rs")} | {"export": tests / "export.rs"}
        modules += [f'#[path = "{path}"]\nmod {suite}_{release};\n' for suite, path in sorted(suites.items())]
    source = folder / "released.rs"
    source.write_text("".join(modules))

    libraries, command = build_workspace()
    flags = [
        "--edition=2024",
        "--test",
        "--cap-lints=allow",
        "-Copt-level=3",
        "-Ccodegen-units=1",
        "-Cdebug-assertions",
    ]
    flags += [f"--extern={name}={libraries[name]}" for name in CRATES]
    flags += [f"-Ldependency={libraries['rayon'].parent}"]
    # The tests find tests/stored from here, and the last release has every earlier one's files.
    manifest_dir = folder / RELEASES[-1] / "host"
    environment = os.environ | {"CARGO_MANIFEST_DIR": str(manifest_dir), "CARGO_BIN_EXE_momix": command}
    subprocess.run(["rustc", *flags, "--out-dir", folder, source], cwd=ROOT, env=environment, check=True)
    return folder / "released"


def test(folder: Path) -> None:
    program = compile_tests(folder)
    skips = [f"--skip={name}" for name in FAILING]
    if subprocess.run([program, "--quiet", "--exact", *skips]).returncode != 0:
        sys.exit("error: a released test fails")
    for name, reason in FAILING.items():
        # A name that matches no test passes too.
        if subprocess.run([program, "--exact", name], capture_output=True).returncode == 0:
            sys.exit(f"error: {name} does not fail, so take it out of FAILING in {__file__}")
        print(f"{name} fails as expected: {reason}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["unpack", "test"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only-changed", action="store_true")
    args = parser.parse_args()
    if args.action == "unpack":
        unpack(args.folder.resolve(), args.only_changed)
    else:
        test(args.folder.resolve())


if __name__ == "__main__":
    main()
