"""What to test next: the chance that a study of another size would show a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri

from scipy_mwd._analysis.answer import analysis_of, answer_of
from scipy_mwd._analysis.contents import Contents, Section, find, section_of
from scipy_mwd._analysis.routes import ByLikelihood, likelihood_route
from scipy_mwd._analysis.verdict import VerdictSection
from scipy_mwd._batch import Array, in_chunks, rows_per_chunk, take
from scipy_mwd._estimation.samples import Sample, resized, samples_of, shape_of
from scipy_mwd._formulas.pair import Model
from scipy_mwd._inference.cutoff import tail_cutoff
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.envelope import ruled_out_on
from scipy_mwd._inference.jobs import Run, Runner, split
from scipy_mwd._inference.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.scatter import draw, scale_of_complete
from scipy_mwd._inference.search import ROUGH
from scipy_mwd._input import options
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pickles import picklable
from scipy_mwd._results.display import Block, Rows, TextTable, blocks_of
from scipy_mwd._results.model_words import requirement_in_words
from scipy_mwd._types import Json
from scipy_mwd._wording import percent

# The draws for the cutoff of a whole sample.
_CUTOFF_DRAWS = 1000


def outside_limits(
    questions: Sequence[Question],
    quantity: float,
    level: float,
    cutoff: float | None = None,
    screen: bool = False,
) -> Array:
    """Ask one question of many data sets, and compare a quantile or a logit of R with each
    one's one-sided profile limits, without searching for those.

    Give −1 if it is below the lower limit, +1 if above the upper, and else 0; or NaN if
    the data cannot be fitted. With no `cutoff`, each takes its own tail's. For `screen`, see
    `ruled_out_on`.
    """

    def part(alike: Array, some: Array) -> Array:
        own = [questions[k].likelihood for k in alike[some]]
        first = questions[alike[0]]
        data = Dataset.censored_together([each.dataset for each in own])
        free_fits = first.target.free_fits(data, ROUGH.solver)
        cutoffs = np.array(
            [
                cutoff or tail_cutoff(each, level, take(data, np.s_[k : k + 1]))
                for k, each in enumerate(own)
            ]
        )
        value = first.value_at(quantity)
        return np.asarray(-first.sign * ruled_out_on(free_fits, value, cutoffs, screen))

    batches, found = defaultdict(list), np.empty(len(questions))
    for k, question in enumerate(questions):
        sides = (tail and tail.side for tail in question.dataset.tails)
        # Data sets share a batch only if they kept the same rows and kinds of censoring.
        shapes = (
            (sample.values.size, *(field is None for field in sample))
            for sample in samples_of(question.dataset.data)
        )
        batches[question.target.estimand, question.sign, *sides, *shapes].append(k)
    for rows in batches.values():
        width = shape_of(questions[rows[0]].likelihood.censored)[1]
        found[rows] = in_chunks(partial(part, np.array(rows)), len(rows), width)
    return found


def _is_shown(
    planned: ByLikelihood,
    model: Model,
    cutoff: float | None,
    count: int,
    rng: np.random.Generator,
) -> Array:
    analysis, studies = planned.analysis, planned.new_studies(model, count, rng)
    routes = [
        likelihood_route(analysis.with_data(take(studies, [k]))) for k in range(count)
    ]
    asked = analysis.required_logit, analysis.level.of_lower, cutoff
    sides = outside_limits([route.question for route in routes], *asked, screen=True)
    return np.array(
        [
            side < 0 and route.count_meets()
            for side, route in zip(sides, routes, strict=True)
        ]
    )


def chance_of_showing(
    analysis: Analysis, model: Model, sizes: Sequence[int], run: Run
) -> tuple[float, float]:
    """Give the share of new studies that meet the requirement, and its Monte Carlo error.

    A study that cannot be fitted shows nothing.
    """
    planned = likelihood_route(
        analysis.with_data(resized(analysis.dataset.data, sizes))
    )
    question, cutoff, error = planned.question, None, 0.0
    if not (analysis.run.n_resamples and question.n_exact):
        # Whole samples of one size have nearly the same cutoff, so find that of one.
        draws = run._replace(n_resamples=analysis.run.n_resamples and _CUTOFF_DRAWS)
        limit = planned.profile_limit(question.likelihood, draws)
        cutoff, error = max(limit.cutoff, 1e-9), limit.cutoff_error
    task = partial(_is_shown, planned, model, cutoff)
    chunks = split(task, run.n_resamples, rows_per_chunk(max(sizes) // 4 + 1), run.seed)
    chance = float(np.mean(np.concatenate(run.runner.run(chunks))))
    # The roots are nearly normal with an sd of 1, which turns the cutoff's error into one
    # of the chance.
    by_cutoff = error * stats.norm.pdf(ndtri(chance))
    return chance, float(
        np.sqrt(chance * (1 - chance) / run.n_resamples + by_cutoff**2)
    )


# How many times larger each sample is in the studies that are tried by default.
_ONE_SAMPLE = [(2,), (4,), (8,)]
_SPECIMENS = [*_ONE_SAMPLE, (16,), (32,)]
_TWO_SAMPLES = [(2, 1), (1, 2), (2, 2), (4, 1), (1, 4), (4, 4)]
_FEWEST_VALUES = 3
_HOPELESS = 0.01
# An estimate of 1 − R below this is not worth quoting.
_NEGLIGIBLE = 1e-12


@picklable
class PlanRow(NamedTuple):
    """One study. For separate samples, `n` has the strengths' size and then the loads'."""

    n: int | tuple[int, ...]
    chance: float
    # Its Monte Carlo error.
    chance_error: float


@dataclass(frozen=True, repr=False)
class StudyPlan(Rows[PlanRow]):
    """The rows of `Report.plan`, which ``pandas.DataFrame`` accepts as they are.

    Attributes
    ----------
    rows : tuple of PlanRow
        Each has `n`, `chance` and `chance_error`.
    notes : tuple of str
        Which sample is the better one to enlarge, or that no study is likely to help.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> strengths = datasets.carbon_fibres()[0][::4]
    >>> report = analyze(strengths, stress=1.5, margins="lognormal", require=0.99)
    >>> [(row.n, row.chance > 0.8) for row in report.plan([10, 100])]
    [(10, False), (100, True)]
    """

    rows: tuple[PlanRow, ...]
    notes: tuple[str, ...]
    _title: str
    # What each sample is of.
    _samples: tuple[str, ...]

    def _blocks(self, digits: int) -> list[Block]:
        rows = [
            [*map(str, np.atleast_1d(row.n)), _percent(row.chance)] for row in self.rows
        ]
        return [
            self._title,
            TextTable([*self._samples, "chance"], rows, labels=0),
            " ".join(self.notes),
        ]


def _percent(chance: float) -> str:
    if chance > 0.99:
        return "over 99%"
    return "under 1%" if chance < _HOPELESS else f"{chance:.0%}"


def _which_helps(rows: Sequence[PlanRow], present: Sequence[int]) -> list[str]:
    """Compare the studies that enlarge one of two samples alone, by the same factor."""
    by_growth: list[dict[float, PlanRow]] = [{}, {}]
    for row in rows:
        n = np.atleast_1d(row.n)
        for k in range(2):
            if n[1 - k] == present[1 - k] and n[k] > present[k]:
                by_growth[k][round(n[k] / present[k], 1)] = row
    both = [
        (by_growth[0][key], row)
        for key, row in by_growth[1].items()
        if key in by_growth[0]
    ]
    if not both:
        return []
    gain = sum(x.chance - y.chance for x, y in both)
    if abs(gain) <= 2 * np.linalg.norm(
        [row.chance_error for two in both for row in two]
    ):
        return ["More strengths and more loads help about equally."]
    better, worse = ("strengths", "loads")[:: 1 if gain > 0 else -1]
    return [f"More {better} help more than more {worse} do."]


def _analysis_to_plan(report: Contents) -> Analysis:
    answer = answer_of(report)
    if not find(report, VerdictSection):
        raise ValueError("A plan needs a requirement. Pass require= to analyze.")
    if answer.ci and analysis_of(report).scatter:
        return analysis_of(report)
    if answer.ci is None or answer.ci.method != "likelihood":
        raise ValueError(
            "A plan needs a fitted model to draw new studies from, and this report has none."
        )
    analysis = analysis_of(report)
    if analysis.relation or analysis.questions["R"].dataset.resampling != "parametric":
        raise ValueError(
            "A plan draws new studies from the model, which does not describe groups, "
            "blocks or times of inspection."
        )
    return analysis


def truth_of(report: Contents) -> tuple[Model, float, str]:
    """Give the fit with the lower R, of those to the whole sample and to the tails; its
    1 − R; and its name.
    """
    analysis, answer = _analysis_to_plan(report), answer_of(report)
    assert answer.ci is not None
    whole = answer.best.failure_probability(**analysis.service._asdict())
    if (
        answer.ci.n_exact
        and (by_tails := answer.ci.estimate["failure_probability"]) > whole
    ):
        model = analysis.questions["R"].likelihood.best_model()
        return model, by_tails, "the fit to the tails"
    return arrays_of(answer.best), whole, "the fit to the whole sample"


def _chance_with_scatter(
    analysis: Analysis, factor: float, sizes: Sequence[int], run: Run
) -> tuple[float, float]:
    """New specimens must bring the scale's limit to `factor` times the present one."""
    scatter, level = analysis.scatter, analysis.level.of_lower
    assert scatter is not None
    needed = factor * analysis.scale_limit(-1, level) / analysis.scale_limit(0)

    def is_shown(count: int, rng: np.random.Generator) -> Array:
        specimens = Sample(draw(scatter, (count, sizes[0]), rng))
        return scale_of_complete(scatter, specimens, -1, level) >= needed

    chunks = split(is_shown, run.n_resamples, rows_per_chunk(sizes[0]), run.seed)
    chance = float(np.mean(np.concatenate(Runner().run(chunks))))
    return chance, float(np.sqrt(chance * (1 - chance) / run.n_resamples))


def plan_studies(report: Contents, sizes: object, run: Run) -> StudyPlan:
    analysis, verdict = (
        _analysis_to_plan(report),
        section_of(report, VerdictSection).verdict,
    )
    if analysis.scatter:
        ci, specimens = answer_of(report).ci, analysis.sides[0].sample
        if not (ci and specimens and specimens.failures) or verdict.factor is None:
            raise ValueError(
                "A plan needs an estimate of the strength's scale, and so at least one "
                "specimen that failed."
            )
        samples, fewest = {"specimens": specimens.size}, 1
        failure, fit = ci.estimate["failure_probability"], "the estimate of the scale"
        chance = partial(_chance_with_scatter, analysis, verdict.factor)
    else:
        samples, fewest = likelihood_route(analysis).sizes, _FEWEST_VALUES
        model, failure, fit = truth_of(report)
        chance = partial(chance_of_showing, analysis, model)
    present = list(samples.values())
    if sizes is None:
        times = _SPECIMENS if analysis.scatter else _ONE_SAMPLE
        sizes = (np.array(_TWO_SAMPLES if present[1:] else times) * present).tolist()
    run = run._replace(seed=analysis.dataset.seed() if run.seed is None else run.seed)
    rows = [
        PlanRow(n if present[1:] else n[0], *chance(n, run))
        for n in options.study_sizes("sizes", sizes, len(present), fewest)
    ]
    notes = _which_helps(rows, present) if present[1:] else []
    if max(row.chance for row in rows) < _HOPELESS:
        notes = ["No study of these sizes will show it."]
    if not analysis.is_met_by(1 - failure, failure):
        notes = [
            f"By {fit}, R itself falls short of the requirement, so more tests are "
            "unlikely to help. Raise the strength, or lower the loads."
        ]
    size = f"= {failure:.2g}" if failure >= _NEGLIGIBLE else f"below {_NEGLIGIBLE:g}"
    notes.append(
        f"These chances take {fit}, with 1 - R {size}, as the truth, and so are "
        "only as good as that estimate."
    )
    if analysis.scatter:
        notes.append(
            "Each new specimen is tested to failure, and all other data stay as they are."
        )
    claim = requirement_in_words(analysis)
    title = (
        f"The chance that a new study of each size shows {claim}, at "
        f"{percent(analysis.level.confidence)} "
        f"confidence, from {run.n_resamples} simulated studies each:"
    )
    return StudyPlan(tuple(rows), tuple(notes), title, tuple(samples))


@dataclass(frozen=True, eq=False)
class PlanSection(Section):
    plan: StudyPlan

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        return blocks_of(self.plan, digits)

    def to_dict(self) -> Json:
        rows = [row._asdict() | {"n": np.array(row.n).tolist()} for row in self.plan]
        return {"plan": {"rows": rows, "notes": list(self.plan.notes)}}
