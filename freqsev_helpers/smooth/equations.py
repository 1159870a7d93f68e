"""The normal equations (X'WX / φ + S) θ = b of a model made of tables.

X'WX is a cross-tabulation of the weights for each pair of tables, so no design matrix is built. A factor of
thousands of levels has a diagonal block. It is eliminated, which keeps time and memory linear in its levels.
A row between knots is tabulated at one of them. That guides the steps, whose scores and gains are exact.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg
from threadpoolctl import threadpool_limits

from ..tariff import batches
from .terms import Term

LEVELS_AT_ONCE = 4_000
# numpy and scipy each bring their own threads, which on matrices this small only wait for one another.
in_one_thread = threadpool_limits.wrap(limits=1, user_api="blas")


class Gram:
    """X'WX. The unknowns are the intercept, the dense tables and the wide ones, each at its ``place``.

    An ``earlier`` one with the same ``weights`` lends the blocks that it has.
    """

    def __init__(
        self, codes: Mapping[Term, np.ndarray], weights: np.ndarray, earlier: "Gram | None" = None
    ) -> None:
        self.weights = weights
        self.dense = [term for term in codes if not term.is_wide]
        self.wide = [term for term in codes if term.is_wide]
        ends = 1 + np.cumsum([term.size for term in self.dense + self.wide], dtype=int)
        self.place = {
            t: slice(end - t.size, end) for t, end in zip(self.dense + self.wide, ends, strict=True)
        }
        self.size, self.dense_size = (1 + sum(term.size for term in terms) for terms in (codes, self.dense))
        known = earlier.margin if earlier else {}
        self.margin: dict[Term, np.ndarray] = {
            term: known[term] if term in known else np.bincount(codes[term], weights, term.size)
            for term in codes
        }
        self.block = self._dense_block(codes, earlier)
        self.border = {term: self._border(codes, weights, term) for term in self.wide}
        self.between = {(a, b): _cross(codes, weights, a, b) for a, b in combinations(self.wide, 2)}

    def _dense_block(self, codes: Mapping[Term, np.ndarray], earlier: "Gram | None") -> np.ndarray:
        weights, upper, wanted = self.weights, np.zeros((self.dense_size, self.dense_size)), []
        for term in self.dense:
            upper[0, self.place[term]] = self.margin[term]
        for first, second in combinations(self.dense, 2):
            block = upper[self.place[first], self.place[second]]
            if earlier and first in earlier.place and second in earlier.place:
                block += earlier.block[earlier.place[first], earlier.place[second]]
            else:
                wanted.append((codes[first], codes[second], block))
        for rows in batches(len(weights)):
            for down, across, block in wanted:
                cells = down[rows] * block.shape[1] + across[rows]
                block += np.bincount(cells, weights[rows], block.size).reshape(block.shape)
        diagonal = np.concatenate([[weights.sum()], *(self.margin[term] for term in self.dense)])
        return upper + upper.T + np.diag(diagonal)

    def _border(self, codes: Mapping[Term, np.ndarray], weights: np.ndarray, wide: Term) -> sparse.csr_array:
        """A wide table's rows, against the dense unknowns."""
        blocks = [_cross(codes, weights, wide, term) for term in self.dense]
        return sparse.hstack([sparse.csr_array(self.margin[wide][:, None]), *blocks], format="csr")

    def times(self, vector: np.ndarray) -> np.ndarray:
        head, product = slice(self.dense_size), np.zeros(self.size)
        product[head] = self.block @ vector[head]
        for term, border in self.border.items():
            own = self.place[term]
            product[head] += border.T @ vector[own]
            product[own] += border @ vector[head] + self.margin[term] * vector[own]
        for (first, second), block in self.between.items():
            product[self.place[first]] += block @ vector[self.place[second]]
            product[self.place[second]] += block.T @ vector[self.place[first]]
        return product


def _cross(
    codes: Mapping[Term, np.ndarray], weights: np.ndarray, first: Term, second: Term
) -> sparse.csr_array:
    return sparse.csr_array((weights, (codes[first], codes[second])), shape=(first.size, second.size))


class _Eliminated:
    """What eliminating a wide table, at a given ridge, subtracts from the dense block."""

    def __init__(self, gram: Gram, term: Term, ridge: float) -> None:
        self.ridge, self.pivot = ridge, gram.margin[term] + ridge
        self.pull = sparse.diags_array(1 / self.pivot) @ gram.border[term]
        self.taken, self.pull_squared = np.zeros_like(gram.block), np.zeros_like(gram.block)
        seen = np.flatnonzero(gram.margin[term])  # in severity, most levels have no row
        for levels in np.array_split(seen, 1 + len(seen) // LEVELS_AT_ONCE):
            rows = self.pull[levels].toarray()
            self.pull_squared += rows.T @ rows
            rows *= np.sqrt(self.pivot[levels, None])
            self.taken += rows.T @ rows


class Equations:
    """The equations at given penalty ``weights``, and the ``covariance`` of the dense unknowns.

    With two wide tables or more, the solution is exact, and the covariances add up each table's effect.
    """

    def __init__(
        self,
        gram: Gram,
        weights: Mapping[Term, np.ndarray],
        dispersion: float,
        earlier: "Equations | None" = None,
    ) -> None:
        self.gram, self.weights, self.dispersion = gram, dict(weights), dispersion
        self.precision = {term: term.precision(weights[term]) for term in gram.dense}
        matrix = gram.block / dispersion
        for term, precision in self.precision.items():
            matrix[gram.place[term], gram.place[term]] += precision
        self._eliminated = {term: self._eliminate(term, earlier) for term in gram.wide}
        self._given = {t: inverse(matrix - its.taken / dispersion) for t, its in self._eliminated.items()}
        self.covariance: np.ndarray = (
            np.sum([*self._given.values()], axis=0) if gram.wide else inverse(matrix)
        )
        if len(gram.wide) > 1:
            self.covariance -= (len(gram.wide) - 1) * inverse(matrix)
        self._priors: dict[Term, np.ndarray] = {}

    def _eliminate(self, term: Term, earlier: "Equations | None") -> _Eliminated:
        """A wide table's elimination. It is costly, so an ``earlier`` one at a near ridge is reused."""
        ridge = float(self.weights[term][0]) * self.dispersion
        kept = earlier._eliminated[term] if earlier and earlier.gram is self.gram else None
        return kept if kept and 0.7 < kept.ridge / ridge < 1.4 else _Eliminated(self.gram, term, ridge)

    def solve(self, right: np.ndarray) -> np.ndarray:
        if not self.gram.wide:
            return self.covariance @ right
        shape = (self.gram.size,) * 2
        matrix, guess = LinearOperator(shape, self._times), LinearOperator(shape, self.nearly_solve)
        return cg(matrix, right, self.nearly_solve(right), rtol=1e-10, maxiter=200, M=guess)[0]

    def _times(self, vector: np.ndarray) -> np.ndarray:
        product = self.gram.times(vector) / self.dispersion
        for term, own in self.gram.place.items():
            product[own] += (
                self.weights[term] * vector[own] if term.is_wide else self.precision[term] @ vector[own]
            )
        return product

    def nearly_solve(self, right: np.ndarray) -> np.ndarray:
        """The solution by the ``covariance``: exact without wide tables, and close with them."""
        head, solution = slice(self.gram.dense_size), np.zeros(self.gram.size)
        solution[head] = self.covariance @ right[head]
        for term, its in self._eliminated.items():
            own, given = self.gram.place[term], self._given[term]
            shift = given @ (its.pull.T @ right[own])
            solution[head] -= shift
            solution[own] = self.dispersion * right[own] / its.pivot - its.pull @ (
                given @ right[head] - shift
            )
        return solution

    def prior_covariance(self, term: Term) -> np.ndarray:
        """The covariance of a dense table's entries before any data."""
        if term not in self._priors:
            self._priors[term] = inverse(self.precision[term])
        return self._priors[term]

    def covariance_of(self, term: Term) -> np.ndarray:
        """The covariance of a dense table's entries."""
        own = self.gram.place[term]
        return self.covariance[own, own]

    def own_variances(self, term: Term) -> np.ndarray:
        """The variances of a wide table's entries, were all the other tables known."""
        return 1 / (self.gram.margin[term] / self.dispersion + self.weights[term])

    def total_variance(self, term: Term) -> float:
        """The sum of the variances of a wide table's entries."""
        shared = np.vdot(self._given[term], self._eliminated[term].pull_squared)
        return float(self.own_variances(term).sum() + shared)

    def variances_about(self, term: Term, reference: np.ndarray) -> np.ndarray:
        """The variance of each entry less the average of the entries that ``reference`` weights."""
        padded, own = np.zeros(self.gram.size), self.gram.place[term]
        padded[own] = reference
        with_reference = self.solve(padded)[own]
        if term.is_wide:
            pull, given = self._eliminated[term].pull, self._given[term]
            blocks: Sequence = [pull[k : k + LEVELS_AT_ONCE] for k in range(0, term.size, LEVELS_AT_ONCE)]
            shared = np.concatenate([(rows @ given * rows.toarray()).sum(axis=1) for rows in blocks])
            variances = self.own_variances(term) + shared
        else:
            variances = np.diag(self.covariance_of(term))
        return np.maximum(variances - 2 * with_reference + reference @ with_reference, 0)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix, in a third of the work of a general one."""
    upper = linalg.lapack.dpotri(linalg.cholesky(matrix.T, check_finite=False), overwrite_c=True)[0]
    whole = upper + upper.T
    np.fill_diagonal(whole, upper.diagonal())
    return whole
