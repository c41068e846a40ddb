"""What a message may claim: that an answer is proven or only sampled, and whether its x is feasible."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypeVar

from infsup._functions.oracles import Oracles
from infsup._functions.proofs import PROVEN
from infsup._minimax.problem import Problem
from infsup._minimax.proofs import Audit
from infsup._minimax.reporting import ALL_TRIED, BEST_SO_FAR, CONFIRMED, NONE_FEASIBLE, SAMPLED
from infsup._minimax.results import Result, WorstCase

ResultT = TypeVar("ResultT", Result, WorstCase)

_MOST_NAMED = 4  # functions for each reason; the printout has a line for every constraint
_WITH_PROOF = {CONFIRMED: f"Converged. {PROVEN}", SAMPLED: PROVEN, ALL_TRIED: PROVEN}


def why_unproven(*, traced: bool, prove: bool | None, ending: str = "out_of_budget") -> str:
    """`ending` is that of the proof, if one was tried."""
    if not traced:
        return "run as a black box; see infsup.explain"
    if prove is not None and not prove:
        return "prove=False"
    if ending == "out_of_time":
        return "max_time left no room for a proof"
    if ending in ("pole", "unbounded", "undefined"):
        return "a proof found no bound"
    return "a proof needs more than the default budget, which prove=True lifts"


def with_claims(
    result: ResultT, problem: Problem, oracles: Oracles, prove: bool | None, audit: Audit | None
) -> ResultT:
    """The last word on a result. Nothing may change its message afterwards."""
    result = audit.judged(result) if audit else result
    reasons: dict[int, str] = {}  # by the constraint's position, which is -1 for the objective
    for j, term in enumerate(problem.terms):
        found = audit.evidence[j] if audit else None
        if not (found and found.tight):
            traced = term.function in oracles.tracing.found or term.matrix is not None
            ending = found.ending if found else "out_of_budget"
            if term.function in oracles.tracing.late:
                traced, ending = True, "out_of_time"
            reasons.setdefault(term.constraint, why_unproven(traced=traced, prove=prove, ending=ending))
    result = with_reasons(result, reasons)
    if result.success and any(term.over for term in problem.terms):
        result = replace(result, message=_with_proof_status(result))
    if remark := oracles.remark_on_limits():
        result = replace(result, message=result.message + remark)
    return with_violation(result) if isinstance(result, Result) else result


def with_reasons(result: ResultT, reasons: dict[int, str]) -> ResultT:
    """Records why the objective (at -1) and the constraints have no proof."""
    if isinstance(result, Result) and reasons.keys() - {-1}:
        parts = (replace(part, _unproven=reasons.get(i, part._unproven)) for i, part in enumerate(result.constraints))
        result = replace(result, constraints=tuple(parts))
    return replace(result, _unproven=reasons[-1]) if -1 in reasons else result


def missing_proofs(result: Result | WorstCase) -> str:
    """Sentences that name each function without a proof and say why. Empty if the whole answer is proven."""
    constraints = result.constraints if isinstance(result, Result) else ()
    parts = [("fun", result), *((f"constraints[{i}]", part) for i, part in enumerate(constraints))]
    names: dict[tuple[bool, str], list[str]] = {}
    for name, part in parts:
        if part.proven is None or part._unproven:
            names.setdefault((part._is_sampled, part._unproven), []).append(name)
    sentences = [
        f" {'Only sampled' if sampled else 'Evaluated without a proof'}: {_listed(own)}{f' ({why})' if why else ''}."
        for (sampled, why), own in sorted(names.items(), key=lambda item: not item[0][0])
    ]
    return "".join(sentences)


def _listed(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def _with_proof_status(result: Result | WorstCase) -> str:
    if missing := missing_proofs(result):
        return result.message + missing
    for plain, proven in _WITH_PROOF.items():
        if result.message.startswith(plain):
            return proven + result.message.removeprefix(plain)
    return f"{result.message} {PROVEN}"


def violation_notice(result: Result) -> str:
    """The sentence with which the message begins if x is not feasible, or may not be."""
    if (worst := result._most_violated) is None:
        unknown = math.isnan(result.maxcv) and not result.success
        return "x may not be feasible: the run ended before it could tell. " if unknown else ""
    return f"x is not feasible: it violates constraints[{worst}] by {-result.constraints[worst].slack:.3g}. "


def with_violation(result: Result) -> Result:
    notice = violation_notice(result)
    if not notice or result.message.startswith(NONE_FEASIBLE):
        return result
    return replace(result, message=notice + result.message.replace(BEST_SO_FAR, ""))
