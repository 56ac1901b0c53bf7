"""Files on which a verdict or a row of --each once misled. Each stands for a kind of fault."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import Page, case, case_text, flat

from scipy_mwd import analyze
from scipy_mwd._cli import main

TABLE = "--strength level --failures failed --tested tested"
PARTS = "--strength strength --stress load"


def test_run_outs_below_the_load_are_no_passes(report):
    counted = stats.beta.ppf(0.05, 37, 4)
    found = report("early_runouts", "--strength s --known-stress 200 --require 0.93")
    assert found["verdict"]["outcome"] == "not shown"
    assert_allclose(found["verdict"]["bound"], counted)
    found = report("early_runouts", "--column s --times 200 --one-sided --resamples 2")
    assert_allclose(found["answer"]["intervals"]["R(200)"]["low"], counted)


def test_passes_at_low_levels_do_not_outvote_failures_at_the_load(report):
    found = report("low_level_passes", f"{TABLE} --known-stress 200 --require 0.98")
    assert found["verdict"]["outcome"] == "not shown"
    assert_allclose(found["verdict"]["bound"], stats.beta.ppf(0.05, 115, 6))


def test_a_table_of_counts_is_not_written_out(report, run, monkeypatch):
    monkeypatch.setattr("scipy_mwd._estimation.samples.Sample.expanded", None)
    flags = f"{TABLE} --known-stress 150 --require 0.9 --no-assumptions"
    found = report("four_million_units", flags)
    levels, failed, tested = (
        np.genfromtxt(
            case_text("four_million_units").split(), delimiter=",", names=True
        )[k]
        for k in ("level", "failed", "tested")
    )
    before, after = 1 - (failed / tested)[np.searchsorted(levels, [149, 150]) - [1, 0]]
    assert after - 0.01 < found["verdict"]["bound"] < before
    assert "dropped" not in run(case_text("four_million_units"), *flags.split())[1]


def test_one_specimen_is_no_constant(run):
    flags = f"--unpaired {PARTS} --require 0.99 --each part"
    status, out, errors = run(case_text("one_specimen"), *flags.split())
    assert (status, out) == (1, "") and "B: strength has too few distinct" in errors


def strengths_of_a_part(loads, extra=""):
    values = stats.norm(500, 20).ppf((np.arange(30) + 0.5) / 30).round(1)
    values = np.random.default_rng(0).permutation(values)
    rows = (f"A,{x},{y}{extra}" for x, y in zip(values, loads, strict=True))
    return "\n".join([f"part,strength,load{',over' * bool(extra)}", *rows])


@pytest.mark.parametrize(("written", "is_doubted"), [(1, True), (30, False)])
def test_a_load_that_is_written_once_is_a_constant_with_a_caution(
    run, written, is_doubted
):
    content = strengths_of_a_part([200] * written + [""] * (30 - written))
    flags = f"--unpaired {PARTS} --require 0.9 --each part".split()
    status, out, _ = run(content, *flags)
    assert status == 0
    assert out.startswith("ALL MET, with a CAUTION") == is_doubted
    assert ("met, with a CAUTION" in out) == is_doubted
    assert run(content, *flags, "--strict")[0] == 3 * is_doubted


def test_a_column_of_one_censored_value_is_no_constant(run):
    """A load of "over 200" may be anything."""
    content = strengths_of_a_part([200] * 30, ",1")
    flags = f"--unpaired {PARTS} --stress-censored over --require 0.9 --each part"
    status, out, _ = run(content, *flags.split())
    assert status != 0 and not out.startswith("ALL MET")


def test_where_gives_a_parts_row_of_each(report):
    flags = f"{PARTS} --require 0.999"
    alone = report("parts", f"{flags} --where part=P1")
    assert (
        alone["verdict"]
        == report("parts", f"{flags} --each part")["each"][0]["verdict"]
    )
    assert len(alone["assumptions"]) > 1


@pytest.mark.parametrize("labels", [("M8", "m8"), ("1", "1.0")])
@pytest.mark.parametrize("way", ["--each part", "--where part={}"])
def test_labels_that_are_pooled_are_named(run, labels, way):
    content = (
        case_text("labels_alike").replace("M8", labels[0]).replace("m8", labels[1])
    )
    flags = f"{PARTS} --require 0.99 {way.format(labels[0])} --no-assumptions"
    out = flat(run(content, *flags.split())[1])
    assert "CAUTION" in out and "'{}' and '{}' were taken as one".format(*labels) in out


def test_na_is_a_name(run):
    content = strengths_of_a_part([200] * 30).replace("A,", "NA,")
    out = run(content, *f"{PARTS} --each part --json".split())[1]
    assert [part["label"] for part in json.loads(out)["each"]] == ["NA"]


def test_the_handbooks_analysis_of_variance_states_its_conditions(report, run):
    flags = "--column strength --groups batch --basis --margins normal --resamples 2"
    found = report("two_batches", flags)
    assert found["basis"]["B"] == pytest.approx(402.4, abs=0.05)
    assert any("only 2 batches" in caution for caution in found["cautions"])
    rng, batches = np.random.default_rng(1), np.arange(6).repeat(8)

    def printed(values, labels):
        rows = (f"{x},b{k}" for x, k in zip(values, labels, strict=True))
        return flat(run("\n".join(["strength,batch", *rows]), *flags.split())[1])

    noise = rng.normal(size=48)
    assert "CAUTION" not in printed(500 + 10 * noise, batches)
    assert "variances" in printed(500 + np.where(batches, 3, 40) * noise, batches)
    assert "useless" in printed(500 + 150 * (batches % 2) + noise, batches % 2)


def test_a_met_with_a_caution_says_so_first(run, tmp_path):
    page, flags = tmp_path / "page.html", ["--require", 0.99, "--resamples", 2]
    flags += ["--methods", "mle", "--no-assumptions"]
    status, out, _ = run(case_text("sorted_apart"), *flags, "--report", page)
    assert status == 0 and out.startswith("MET, with a CAUTION")
    assert "MET, with a CAUTION" in Page(page.read_text(encoding="utf-8")).text
    assert run(case_text("sorted_apart"), *flags, "--strict")[0] == 3


def test_other_units_are_a_caution_in_the_first_line(run):
    rows = (f"{x},{y / 6.9:.1f}" for x, y in zip(*case("review"), strict=False))
    content = "\n".join(["strength (MPa),load (ksi)", *rows])
    flags = "--unpaired", "--require", 0.9, "--no-assumptions"
    assert run(content, *flags)[1].startswith("MET, with a CAUTION")
    assert run(content, *flags, "--strict")[0] == 3
    assert run(content.replace("ksi", "MPa"), *flags, "--strict")[0] == 0


@pytest.mark.parametrize("resamples", [2, 2000])
def test_two_normals_have_the_generalised_pivots_bound(resamples):
    x, y = case("two_normals_far_tail")
    rng, draws = np.random.default_rng(0), 2_000_000
    means, variances = [], []
    for sample in (x, y):
        n = len(sample)
        variances.append(n * sample.var() / rng.chisquare(n - 1, draws))
        means.append(rng.normal(sample.mean(), np.sqrt(variances[-1] / n)))
    index = np.quantile((means[0] - means[1]) / np.sqrt(sum(variances)), 0.05)
    asked = {"margins": "normal", "alternative": "greater", "n_resamples": resamples}
    ci = analyze(x, y, paired=False, **asked).answer
    assert_allclose(-special.ndtri(ci["failure_probability"].high), index, atol=0.01)


@pytest.mark.parametrize(
    ("flags", "title", "value"),
    [
        (
            "--margins gumbel --return-periods 100 --one-sided",
            "return level 100",
            "534.73",
        ),
        ("--margins normal --basis", "B-basis", None),
    ],
)
def test_each_gives_handbook_values_under_their_own_names(run, flags, title, value):
    asked = case_text("parts"), "--column", "strength", *flags.split()
    alone = run(*asked, "--where", "part=P1", "--resamples", 2)[1]
    value = value or flat(alone).split("B-basis value is ")[1].split(",")[0]
    out = run(*asked, "--each", "part")[1]
    (row,) = (line for line in out.splitlines() if line.startswith("P1"))
    assert title in out and value in row.split() and value in alone
    assert "B99" not in out and "B10" not in out


@pytest.mark.parametrize(("load", "status"), [(320.1, 3), (319.9, 0)])
def test_a_high_index_is_compared_by_its_failure_probability(load, status):
    law = "normal(mean=400,sd=10)"
    flags = f"--known-strength {law} --known-stress {load} --require-index 8"
    assert main(["fit", *flags.split()]) == status


def test_two_known_laws_read_names_and_nan_policy():
    known = {"strength": stats.norm(400, 10), "stress": 330, "require": 0.9}
    assert "P(yield > load)" in str(analyze(**known, names=["yield", "load"]))
    with pytest.raises(ValueError, match="nan_policy"):
        analyze(**known, nan_policy="drop")
