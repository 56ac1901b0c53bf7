"""The manual's examples, and life without the extras."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import shutil
from itertools import product
from operator import attrgetter

import pytest
from matplotlib import pyplot
from support import ROOT, run_python

import scipy_mwd
from scipy_mwd import copulas, datasets, plots, strategies, testing
from scipy_mwd._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [m.name for m in pkgutil.walk_packages(scipy_mwd.__path__, "scipy_mwd.")]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def failures(tests):
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    count = 0
    for test in tests:
        count += runner.run(test).failed
        pyplot.close("all")
    return count


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_in_the_manual(page, request, tmp_path, monkeypatch, capsys):
    text = page.read_text("utf-8")
    assert not blocks(page, "python"), "write examples as pycon, so that they are run"
    session = "\n".join(blocks(page, "pycon"))
    if needs_the_dams(session):
        request.getfixturevalue("dams")
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "datasets" / "ocmulgee.csv", "floods.csv")
    shutil.copy(ROOT / "datasets" / "carbon_fibres.csv", "fibres.csv")
    for name in (
        "review.csv",
        "parts.csv",
        "three_specimens.csv",
        "earlier_records.csv",
    ):
        shutil.copy(ROOT / "tests" / "cases" / name, name)
    (tmp_path / "life.csv").write_text(
        "hours,running\n12,0\n31,0\n40,1\n47,0\n58,0\n66,0\n70,1\n75,0\n81,0\n90,1\n"
    )
    assert (
        failures(
            [doctest.DocTestParser().get_doctest(session, {}, page.name, str(page), 0)]
        )
        == 0
    )
    for command in re.findall(
        r"^\S*scipy-mwd (.*)", "".join(blocks(page, "sh")), re.MULTILINE
    ):
        assert main(shlex.split(command)) in (
            (0, 3) if "--require" in command else (0,)
        )
        # Output that the page shows beneath a command must be what the command prints.
        output = " ".join(capsys.readouterr().out.split())
        shown = re.search(
            rf"{re.escape(command)}\n```\n\n```text\n(.*?)```", text, re.DOTALL
        )
        if shown:
            assert doctest.OutputChecker().check_output(shown[1], output, FLAGS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def needs_the_dams(text):
    return re.search(r"terkos_omerli\(|istanbul_dams\(", text)


@pytest.mark.parametrize("with_dams", [False, True])
def test_examples_in_docstrings(with_dams, request, tmp_path, monkeypatch):
    if with_dams:
        request.getfixturevalue("dams")
    monkeypatch.chdir(tmp_path)
    tests = [
        test
        for module in map(importlib.import_module, ["scipy_mwd", *MODULES])
        for test in doctest.DocTestFinder().find(module)
        if test.examples and bool(needs_the_dams(test.docstring)) == with_dams
    ]
    assert len(tests) > (1 if with_dams else 80)
    assert failures(tests) == 0


def public_functions():
    for module in (scipy_mwd, copulas, datasets, plots, strategies, testing):
        for name in module.__all__:
            item = getattr(module, name)
            owner = item if inspect.isclass(item) else type(item)
            methods = [getattr(owner, own) for own in dir(owner) if own[0] != "_"]
            for own in [item, *methods]:
                if (
                    callable(own)
                    and inspect.isroutine(own)
                    and "scipy_mwd" in (getattr(own, "__module__", "") or "")
                ):
                    yield own


def test_every_public_function_is_documented():
    gaps = set()
    for function in public_functions():
        text, signature = inspect.getdoc(function), inspect.signature(function)
        listed = text.partition("Parameters\n")[2]
        needed = {"Examples\n": text, "Returns\n": text}
        if signature.return_annotation in (None, "None"):
            del needed["Returns\n"]
        needed |= dict.fromkeys(set(signature.parameters) - {"self", "kwds"}, listed)
        gaps |= {
            (function.__qualname__, word)
            for word, part in needed.items()
            if word not in part
        }
    assert gaps == set()


@pytest.mark.parametrize("words", ["--help", "--version", "demo --level high", "fit"])
def test_the_flags_are_read_before_scipy_is_imported(words):
    ran = run_python("-X", "importtime", "-m", "scipy_mwd", *words.split())
    assert re.search("usage: scipy-mwd|scipy_mwd 0", ran.stdout + ran.stderr)
    assert not re.search(r"\| +(scipy|numpy)\b", ran.stderr)


def test_help_names_every_family(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    epilog = re.sub(r"-\n", "-", capsys.readouterr().out).rpartition("Margins:")[2]
    assert {"modified-frechet", "normal", "survival-gumbel", "student4"} <= set(
        re.findall(r"[\w-]+", epilog)
    )


def test_the_names_that_load_late_are_all_there():
    for module in (scipy_mwd, copulas, datasets, plots, strategies, testing):
        assert dir(module) == sorted(module.__all__)
    assert all(hasattr(scipy_mwd, name) for name in scipy_mwd.__all__)
    assert not hasattr(scipy_mwd, "analyse")


def test_without_the_extras():
    code = """if True:
        import sys
        extras = "hypothesis matplotlib pooch rdata tqdm pandas"
        extras += " python_calamine charset_normalizer"
        sys.modules.update(dict.fromkeys(extras.split()))
        import scipy_mwd, scipy_mwd._cli
        scipy_mwd._cli.main(["demo", "--resamples", "20", "--margins", "mwd"])
        for call in (
            "import scipy_mwd.testing",
            "import scipy_mwd.strategies",
            "scipy_mwd.mwd.estimate([1, 2, 4]).plot()",
            "scipy_mwd.datasets.terkos_omerli()",
        ):
            try:
                exec(call)
            except ImportError as error:
                print(error)"""
    output = run_python("-c", code).stdout
    assert "R = P(Macon > Hawkinsville)" in output
    assert re.findall(r'pip install "scipy_mwd\[(\w+)\]"', output) == [
        "hypothesis",
        "hypothesis",
        "plot",
        "datasets",
    ]


def test_the_main_functions_give_their_method_and_its_source():
    main = [
        "analyze",
        "analyze_margin",
        "compare",
        "simulate",
        "validate",
        "mwd",
        "mwd.fit",
    ]
    main += ["clayton_mwd", "clayton_mwd.fit", "stress_strength", "stress_strength.fit"]
    for owner, method in product(
        ("stress_strength", "MarginEstimate"),
        ("likelihood_ci", "bootstrap_ci", "asymptotic_ci", "goodness_of_fit"),
    ):
        main.append(f"{owner}.{method}")
    for name in main:
        text = inspect.getdoc(attrgetter(name)(scipy_mwd))
        assert re.search(r"(?s)See Also\n.*Notes\n.*References\n.*\.\. \[1\]", text), (
            name
        )
