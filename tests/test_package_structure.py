"""The parts of the package, and the rules between them."""

import ast
import shutil
from collections import Counter
from graphlib import TopologicalSorter

from support import ROOT, run_python

PACKAGE = ROOT / "scipy_mwd"
FILES = sorted(PACKAGE.rglob("*.py"))


def room(path):
    return path.relative_to(PACKAGE).parts[0]


def tree(path):
    return ast.parse(path.read_text("utf-8"))


def lint_imports(folder):
    """Check the layers that pyproject.toml lists."""
    code = (
        "from importlinter.cli import lint_imports; exit(lint_imports(no_cache=True))"
    )
    return run_python("-c", code, cwd=folder)


def test_imports_point_one_way():
    found = lint_imports(ROOT)
    assert found.returncode == 0, found.stdout


def test_an_import_that_points_up_is_caught(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    copy = shutil.copytree(PACKAGE, tmp_path / "scipy_mwd")
    for name in ("_formulas/margin.py", "copulas.py"):
        with (copy / name).open("a") as file:
            file.write("import scipy_mwd._cli\n")
    found = lint_imports(tmp_path).stdout
    for name in ("_formulas", "copulas"):
        assert f"scipy_mwd.{name} is not allowed to import scipy_mwd._cli" in found


def test_underscored_attributes_stay_in_their_room():
    named_tuple = {"_make", "_replace", "_asdict", "_fields", "_getframe", "_exit"}
    defined, read = set(), set()
    for path in FILES:
        for node in ast.walk(tree(path)):
            if isinstance(node, ast.FunctionDef):
                defined.add((room(path), node.name))
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                defined.add((room(path), node.target.id))
            elif isinstance(node, ast.Attribute) and path.stem != "scipy_private":
                is_own = getattr(node.value, "id", None) in ("self", "cls")
                is_private = node.attr.startswith("_") and not node.attr.endswith("__")
                if is_private and not is_own and node.attr not in named_tuple:
                    read.add((room(path), node.attr))
    assert read - defined == set()


def test_no_two_files_share_a_name():
    names = Counter(path.stem.strip("_") for path in FILES if path.stem != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_papers_parts_name_clayton():
    """`clayton_mwd` may be used anywhere, and prose may speak of the family."""
    naming = set()
    for path in FILES:
        for node in ast.walk(tree(path)):
            words = [getattr(node, field, None) for field in ("id", "name", "value")]
            if any(word in ("clayton", "Clayton") for word in words):
                naming.add(path.relative_to(PACKAGE).as_posix())
    assert naming == {
        "__init__.py",
        "_formulas/copulas/__init__.py",
        "_formulas/copulas/clayton.py",
        "_estimation/paper.py",
        "_pair/general.py",
        "_pickles.py",
    }


def test_no_two_classes_share_a_name():
    nodes = (node for path in FILES for node in ast.walk(tree(path)))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type checking count; those inside a function, as in `.plot()`, do not."""
    graph = {}
    for path in FILES:
        top = tree(path).body
        nodes = top + [
            n for guard in top if isinstance(guard, ast.If) for n in guard.body
        ]
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        graph[name] = {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(FILES)


def test_the_tests_mirror_the_package_and_do_not_import_each_other():
    for path in (ROOT / "tests").rglob("test_*.py"):
        folder = path.parent.name
        assert folder == "tests" or any(
            (PACKAGE / n).is_dir() for n in (folder, f"_{folder}")
        )
        imported = (
            n.module for n in ast.walk(tree(path)) if isinstance(n, ast.ImportFrom)
        )
        assert not any(name.startswith("test_") for name in imported), path
