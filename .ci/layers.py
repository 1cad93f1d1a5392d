"""Checks that modules import only downward: no circle among siblings, and the stated order of layers."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]
Imports = dict[Module, set[Module]]

ROOT = Path(__file__).resolve().parent.parent
# The children of a module, from the top. Each may import only those after it.
LAYERS: dict[str, dict[Module, str]] = {
    "core/src": {
        (): "internal states monitor storage wire track solve model learn features linalg num error method",
        ("solve", "windows"): "search span drift settle unmix healthy band labels options",
        ("solve", "rows"): "second_pass run refine auto em moments by_paper finish task whitening densities problem"
        " report options effort",
    },
    "host/src": {
        (): "states watch store export simulate predictor learner model channels names digits size backend"
        " error input time sorter"
    },
}
USE = re.compile(r"\buse\s+([^;<]+);")
PATH = re.compile(r"(?<![\w$])(?:crate|super)(?:::\w+)+")


def expand(tree: str) -> Iterator[Module]:
    """The paths in a `use` tree, such as `a::{b, c::d}`."""
    tree = re.sub(r"\s+as\s+\w+|\s", "", tree)
    while innermost := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        prefix, items = innermost.groups()
        tree = tree.replace(innermost[0], ",".join(prefix + item for item in items.split(",") if item), 1)
    return (tuple(path.split("::")) for path in tree.split(","))


def rust_sources(folder: Path) -> dict[Module, str]:
    """Each module's code, without its comments and tests."""
    sources = {}
    for path in folder.rglob("*.rs"):
        module = path.relative_to(folder).with_suffix("").parts
        if "tests" not in module and module[0] != "cli":
            code = re.sub(r"//.*", "", path.read_text()).split("#[cfg(test)]\nmod tests {")[0]
            sources[module[:-1] if module[-1] in ("mod", "lib", "main") else module] = code
    return sources


def rust_imports(folder: Path) -> Imports:
    sources = rust_sources(folder)
    uses = {module: [path for tree in USE.findall(code) for path in expand(tree)] for module, code in sources.items()}

    def resolve(module: Module, path: Module) -> Module | None:
        """The module that defines what a path names, through any re-exports; None for another crate."""
        for place, name in enumerate(path):
            if name in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[name]
            elif (*module, name) in sources:
                module = (*module, name)
            elif place == 0:
                return None
            else:
                origin = next((used for used in uses[module] if used[-1] == name), None)
                return module if origin is None else resolve(module, origin)
        return module

    paths = {
        module: uses[module] + [tuple(path.split("::")) for path in PATH.findall(code)]
        for module, code in sources.items()
    }
    return {
        module: {target for path in paths[module] if (target := resolve(module, path)) is not None}
        for module in sources
    }


def python_imports(folder: Path) -> Imports:
    imports: Imports = {}
    for path in folder.glob("*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        imports[(path.stem,)] = {(node.module or alias.name,) for node in nodes if node.level for alias in node.names}
    return imports


def faults(imports: Imports, layers: dict[Module, str]) -> Iterator[str]:
    """Each import that points upward, and a circle among the children of each module that has one."""
    siblings: dict[Module, dict[str, set[str]]] = {}
    for source, targets in imports.items():
        for target in targets:
            depth = next((i for i, (a, b) in enumerate(zip(source, target, strict=False)) if a != b), None)
            if depth is None:
                continue
            parent, ours, theirs = source[:depth], source[depth], target[depth]
            siblings.setdefault(parent, {}).setdefault(ours, set()).add(theirs)
            order = layers.get(parent, "").split()
            if order and (ours not in order or theirs not in order[order.index(ours) :]):
                yield f"{'::'.join(source)} imports {'::'.join(target)}, which is not listed below it"
    for parent, graph in siblings.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as circle:
            yield f"a circle in {'::'.join(parent) or 'the root'}: {' <- '.join(circle.args[1])}"


def main(root: Path) -> int:
    graphs = {
        folder: rust_imports(root / folder) for folder in ("core/src", "host/src", "host/src/cli", "host/python/src")
    }
    graphs["host/python/python/momix"] = python_imports(root / "host/python/python/momix")
    found = [
        f"{folder}: {fault}" for folder, graph in graphs.items() for fault in faults(graph, LAYERS.get(folder, {}))
    ]
    print("\n".join(found) or "every import points downward")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT))
