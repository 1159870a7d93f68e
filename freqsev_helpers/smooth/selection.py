"""Choosing a model's tables: the factors that show an effect, and the pairs that help on held-out rows."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..glm import FEW_CLAIMS
from .fitting import Model, fit_tables
from .pairs import FOLDS, Trial, try_pairs
from .penalties import degrees_of_freedom, evidence
from .response import Response
from .terms import Term

LEAST_EVIDENCE = 4.0  # a factor without effect reaches this about one time in forty
PAIRS_AT_ONCE = 4
REWEIGHTINGS = 2
LEAST_SHARE = 0.002  # of the deviance that single factors explain: a pair that saves less is left out


def fit_factors(response: Response, terms: Sequence[Term]) -> Model:
    """A model of those single factors whose effect is beyond chance, with each policy as one witness.

    The policies' weights depend on the fit, so the two are found in turn before any factor is judged.
    """
    model = fit_tables(response, terms)
    for _ in range(REWEIGHTINGS):
        if not (reweighted := response.by_policy(model.eta)):
            break
        model = fit_tables(reweighted, terms)
    return _without_flat(model, terms)


def _least_evidence(model: Model) -> float:
    """The evidence that a table needs. With few claims it is higher, as two or three could then supply it."""
    claims = model.response.total.sum() / max(model.equations.dispersion, 1)
    return float(LEAST_EVIDENCE * (1 + (FEW_CLAIMS / claims) ** 2))


def _without_flat(model: Model, optional: Sequence[Term]) -> Model:
    """Leave out tables that have gone flat, and the weakest of the rest, until all are well supported."""
    while True:
        terms = [term for term in optional if term in model.tables]
        support = {term: evidence(model.equations, term, model.tables[term]) for term in terms}
        weak = sorted(
            (term for term in terms if support[term] < _least_evidence(model)), key=support.__getitem__
        )
        if not weak:
            return model
        # Two factors that overlap can each look weak beside the other, so they go one at a time.
        gone = [term for term in weak if degrees_of_freedom(model.equations, term) < 0.5] or weak[:1]
        model = fit_tables(model.response, [term for term in model.tables if term not in gone], model)


def add_pairs(
    model: Model,
    pairs: Sequence[Term],
    singles: Mapping[str, Term],
    fold: np.ndarray,
    room: float = np.inf,
    named: bool = False,
    free: Collection[Term] = (),
) -> Model:
    """Add the pairs that help on held-out rows, strongest first, while their entries fit the ``room``.

    A pair that the data nominate must stand out among all those tried; one that is ``named`` need not.
    The ``free`` tables are in the tariff already, and take no room.
    """
    explained = (model.response.flat_loss - model.loss) / model.equations.dispersion
    hurdle, waiting = -np.inf if named else _least_evidence(model) + 2 * np.log(len(pairs)), list(pairs)

    def helps(trial: Trial) -> bool:
        gains = trial.held_out_gains(hurdle)
        is_steady = bool((gains > 0).sum() >= FOLDS - 1)  # and so not the work of a few claims
        return gains.sum() > 0 if named else is_steady and gains.sum() > LEAST_SHARE * explained

    while waiting:
        strength = {trial: trial.evidence() for trial in try_pairs(model, waiting, fold)}
        trials = sorted((t for t in strength if strength[t] > hurdle), key=strength.__getitem__, reverse=True)
        added: list[Term] = []
        for trial in trials:
            size = 0 if trial.term in free else trial.term.size
            if len(added) < PAIRS_AT_ONCE and size <= room and helps(trial):
                added.append(trial.term)
                room -= size
        if not added:
            break
        parents = [singles[name] for term in added for name in term.names]
        model = fit_tables(model.response, list(dict.fromkeys([*model.tables, *parents, *added])), model)
        model = model if named else _without_flat(model, added)
        waiting = [trial.term for trial in trials if trial.term not in added]
    paired = {name for term in model.tables if len(term.axes) == 2 for name in term.names}
    return _without_flat(model, [term for name, term in singles.items() if name not in paired])
