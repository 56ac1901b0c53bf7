"""Bring a report of an earlier version, pickled or passed by its fields, up to date."""

import dataclasses
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scipy_mwd._analysis.answer import Answer
from scipy_mwd._analysis.contents import Section
from scipy_mwd._analysis.margin_answer import MarginAnswer, margin_data
from scipy_mwd._analysis.method_tables import (
    MarginMethods,
    Methods,
    PaperFits,
    in_order,
)
from scipy_mwd._analysis.pair_answer import PairAnswer, data_to_dict
from scipy_mwd._analysis.validation import Checks, Validation
from scipy_mwd._formulas.pair import ONE_LOAD
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.options import read_margins
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._margin.margin_inference import MarginInference
from scipy_mwd._pair.fitted import inference_of, record_of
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
_DEFAULTS: dict[str, object] = {
    "fits": FrozenMapping({}),
    "asymptotic_method": None,
    "theta_tau": None,
    "observed": None,
    "findings": (),
}


def _with_fields(part: Any, changes: Mapping[str, object]) -> Any:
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
    options: Mapping[str, object],
    seed: int,
    digits: int,
    **results: Any,
) -> dict[str, object]:
    """Build a report's fields from the constructor's arguments, old or new.

    `dataclasses.replace` passes the sections and a result, when it changes one of the results.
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
            MarginAnswer(margin_data(fit_of(lead).columns), *answer),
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


def _record_of(answer: Answer, fit: Any, settings: Mapping[str, Any]) -> Analysis:
    """Rebuild the record of a report from before version 0.5, from its fit and its options.

    Before 0.4, whole samples were read.
    """
    ci = answer.ci
    inference: Inference
    if isinstance(fit, MarginEstimate):
        rivals = read_margins(settings.get("answer_margins", fit.family))
        asked = settings.get("quantiles"), settings.get("times")
        inference = MarginInference.checked(
            fit_of(fit)._replace(rivals=rivals), *asked
        ).or_b10()
    else:
        inference = inference_of(fit).in_service(service_of(ci) if ci else ONE_LOAD)
    level = Level(
        settings.get("confidence_level", 0.95), settings.get("alternative", "two-sided")
    )
    level = Level(ci.confidence_level, ci.alternative) if ci else level
    run = Run(0 if not ci or is_uncalibrated(ci) else max(ci.n_resamples, 200), None)
    dataset, tails = inference.dataset(None, None), settings.get("tails", False)
    analysis = inference.analysis(dataset, tails, level, run)
    if ci and ci.n_exact and dataset.data.is_paired:
        # Version 0.4 fitted the margins' families to the ratios.
        both = dict.fromkeys(sum(analysis.models.margins, ()))
        analysis = replace(analysis, ratio=tuple(both))
    return replace(analysis, required=settings.get("require"))


def with_record(state: dict[str, Any]) -> dict[str, Any]:
    """Complete the record of an earlier version's report, from the options that it printed."""
    settings, sections = state["options"], state["sections"]
    fits = [fit for s in sections if isinstance(s, Methods) for fit in s.fits.values()]

    def completed(answer: Answer) -> Answer:
        analysis, fit = answer.analysis, answer.best or next(iter(fits), None)
        if analysis is None and fit:
            analysis = _record_of(answer, fit, settings)
        relation = settings.get("resampling")
        if analysis and relation in ("groups", "blocks") and not analysis.relation:
            analysis = replace(analysis, lost_relation=relation)
        return (
            answer
            if analysis is answer.analysis
            else replace(answer, analysis=analysis)
        )

    sections = (completed(s) if isinstance(s, Answer) else s for s in sections)
    return state | {"sections": tuple(sections)}
