"""Bring a report of an earlier version, pickled or passed by its fields, up to date."""

import dataclasses
from dataclasses import replace
from typing import Any

from scipy_mwd._analysis.sections.answer import Answer
from scipy_mwd._analysis.sections.checks import Checks
from scipy_mwd._analysis.sections.contents import Section
from scipy_mwd._analysis.sections.margin_answer import MarginAnswer, margin_data
from scipy_mwd._analysis.sections.method_tables import (
    MarginMethods,
    Methods,
    PaperFits,
    in_order,
)
from scipy_mwd._analysis.sections.pair_answer import PairAnswer, data_to_dict
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._input.options import read_margins
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._margin.margin_inference import MarginInference
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.pair_inference import PairInference
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.inference import Inference
from scipy_mwd._results.intervals import is_uncalibrated, service_of

# Findings did not yet carry their cautions.
_CAUTIONS = {
    "poor-margin-fit": "a margin fits its data poorly",
    "poor-tail-fit": "even the most likely family fits the tail poorly",
    "likelier-family": "another family of margins is much more likely",
    "poor-copula-fit": "even the most likely copula fits the dependence poorly",
    "negative-dependence": "the dependence is negative, which the copula cannot express",
    "serial-correlation": "neighbouring rows resemble each other, so the limits are too narrow",
    "sorted-columns": "both columns are sorted, so their rows may not be pairs",
    "unequal-columns": "the end of a column was dropped, so its rows may not be pairs",
    "unused-status": "a column that seems to mark censoring was not used",
    "unused-count": "a column that seems to count units was not used",
    "unused-entry": "a column that seems to give the age at entry was not used",
    "unused-upper": "two columns seem to be the ends of intervals",
    "unused-groups": "the values cluster along a label, so the limits are too narrow",
    "status-sense": "the status column may not mean what it was taken to",
    "two-lists": "two columns seem to list failures and survivors",
    "units-differ": "the values seem to be in different units",
    "possible-summary": "a row may be a summary of the others",
    "biased-drop": "the rows that were dropped may not be like the others",
    "quoted-rows": "a quoted note holds what look like rows of data",
    "positional-loc": "a known law's last number was taken as a shift",
}

# The results that a report which is built by hand has, unless they are given.
_DEFAULTS: dict[str, Any] = {
    "fits": FrozenMapping({}),
    "asymptotic_method": None,
    "theta_tau": None,
    "observed": None,
    "findings": (),
}


def _with_fields(part: Any, changes: dict[str, Any]) -> Any:
    own = {field.name for field in dataclasses.fields(part)}
    return replace(part, **{name: changes[name] for name in own & changes.keys()})


def _changed(section: Section, changes: dict[str, Any]) -> Any:
    if isinstance(section, Checks):
        return replace(section, validation=_with_fields(section.validation, changes))
    if isinstance(section, Answer) and "answer" in changes:
        section = replace(section, ci=changes["answer"])
    is_old = isinstance(section, Answer | Methods)
    return _with_fields(section, changes) if is_old else section


def from_arguments(
    sections: tuple[Section, ...] | None,
    options: Any,
    seed: int,
    digits: int,
    **results: Any,
) -> dict[str, Any]:
    """Give a report's state, from its sections, from its results by name, or from both.

    `dataclasses.replace` passes both, when it changes one of the results.
    """
    shared = {"options": options, "seed": seed, "digits": digits}
    if sections is None:
        best = results.get("best") or results.get("model")
        if not (results.get("fits") or best):
            raise TypeError("A report needs a fit, in fits, best or model.")
        return upgraded(_DEFAULTS | results | shared | {"best": best})
    if results:
        sections = tuple(_changed(each, results) for each in sections)
    return {"sections": sections, **shared}


def upgraded(old: dict[str, Any]) -> dict[str, Any]:
    def fields(*names: str) -> dict[str, Any]:
        return {name: old[name] for name in names if name in old}

    fits = old["fits"]
    # Before 0.3, a pair's report had no `best`, and one margin's held a `Validation`.
    best = old.get("best", old.get("model"))
    if validation := old.get("validation"):
        method = old["asymptotic_method"] = next(iter(fits))
        best = fits.get("mle", fits[method])
    else:
        validation = Validation(**fields("findings", "not_checked"))
    findings = (
        replace(f, caution=f.caution or _CAUTIONS.get(f.code, ""))
        for f in validation.findings
    )
    validation = replace(validation, findings=tuple(findings))
    lead = best or next(iter(fits.values()))
    answer = old.get("answer"), old.get("no_answer"), best
    intervals = fields("asymptotic", "asymptotic_method", "bootstrap")
    sections: tuple[Section, ...]
    if isinstance(lead, MarginEstimate):
        sections = (
            MarginAnswer(margin_data(lead), *answer),
            Checks(validation),
            MarginMethods(fits, **intervals, **fields("weibull_test")),
        )
    else:
        record: Any = record_of(lead)
        data = data_to_dict(record.data, lead.names, lead.n_dropped)
        tau = lead.sample_tau if old["observed"] else None
        sections = in_order(
            PairAnswer(data, *answer, **fields("model", "observed")),
            Checks(validation),
            PaperFits(fits, **intervals, sample_tau=tau, theta_tau=old["theta_tau"]),
        )
    return {"sections": sections, **fields("options", "seed", "digits")}


def with_record(state: dict[str, Any]) -> dict[str, Any]:
    """Give the answer of a report from before version 0.5 the record of its analysis.

    Its groups were not kept, and before 0.4 it read whole samples.
    """
    settings = state["options"]

    def completed(answer: Answer) -> Answer:
        ci, best = answer.ci, answer.best
        if answer.analysis or ci is None or best is None:
            return answer
        inference: Inference
        if isinstance(best, MarginEstimate):
            rivals = read_margins(settings.get("answer_margins", best.family))
            asked = settings.get("quantiles"), settings.get("times")
            fit = fit_of(best)._replace(rivals=rivals)
            inference = MarginInference.checked(fit, *asked).or_b10()
        else:
            inference = PairInference.checked(arrays_of(best), record_of(best))
            inference = inference.in_service(service_of(ci))
        level = Level(ci.confidence_level, ci.alternative)
        run = Run(0 if is_uncalibrated(ci) else max(ci.n_resamples, 200), None)
        dataset, tails = inference.dataset(None, None), settings.get("tails", False)
        analysis = inference.analysis(dataset, tails, level, run)
        if ci.n_exact and dataset.data.is_paired:
            # Version 0.4 fitted the margins' families to the ratios.
            both = dict.fromkeys(sum(analysis.models.margins, ()))
            analysis = replace(analysis, ratio=tuple(both))
        return replace(
            answer, analysis=replace(analysis, required=settings.get("require"))
        )

    sections = (completed(s) if isinstance(s, Answer) else s for s in state["sections"])
    return state | {"sections": tuple(sections)}
