"""Turn the pickled reports of versions 0.1 to 0.3, which had no sections, into sections."""

from typing import Any

from scipy_mwd._analysis.sections.checks import Checks
from scipy_mwd._analysis.sections.contents import Section
from scipy_mwd._analysis.sections.margin_answer import MarginAnswer, margin_data
from scipy_mwd._analysis.sections.method_tables import (
    MarginMethods,
    PaperFits,
    in_order,
)
from scipy_mwd._analysis.sections.pair_answer import PairAnswer, data_to_dict
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._pair.fitted import record_of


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
