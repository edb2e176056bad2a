"""What the data determine of a predictor's coefficients, and in which direction they do not.

An arm with events bounds its level from below, and one with non-events from above. So a pair of
arms j and k in one study, with an event in j and a non-event in k, bounds (x_j - x_k)' beta from
below: the likelihood falls to 0 as that contrast goes to minus infinity. Let D have a row
x_j - x_k for each such pair. The likelihood never falls along a direction d with D d >= 0 (Albert
and Anderson 1984). By Farkas' lemma, then,

    c' beta is bounded from below   exactly if   c = D' lambda for some lambda >= 0,            (1)

and from above if that holds for -c. It has a finite estimate if both hold. Aliased terms are the
case in which neither does, whatever the counts are.

The rows of D that are bounded both ways tie their two arms together. At the supremum of the
likelihood, the other pairs are infinitely far apart, so that each study falls into pieces of tied
arms. The pieces are then fitted as studies of their own.

In the usual network, a row of D is an arrow from one treatment to another, and equation 1 asks for
a path of arrows. The pieces follow from the strongly connected parts of that graph. The same holds
of groups of treatments that share a level. Any other predictor takes a linear program.

References
----------
Albert and Anderson (1984). Biometrika 71:1-10.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.network.graph import components, contrast_variance
from netmetabin.network.registry import Registry, run_codes

ROUNDING = 1e-10  # a share of a squared length that counts as none


@dataclass(frozen=True)
class Separation:
    """The engines fit b, where beta = basis b. Its other directions are ``free``."""

    basis: Floats  # (coefficients, rank)
    free: Floats  # (coefficients, the rest): orthonormal, once beta is multiplied by ``scale``
    scale: Floats  # (coefficients,), so that the units of a covariate do not matter
    one_way: Floats | None = None  # the rows of D that are bounded from below only

    @classmethod
    def of_parts(cls, part: Ints, weight: Floats) -> "Separation":
        """In the usual network. The weightiest treatment of each part is held at 0."""
        member, fitted = part[:, None] == np.arange(part.max() + 1), np.ones(len(part), dtype=bool)
        fitted[np.where(member, weight[:, None], -1).argmax(axis=0)] = False
        free = member / np.sqrt(member.sum(axis=0))
        return cls(np.eye(len(part))[:, fitted], free, np.ones(len(part)))

    @classmethod
    def of_rows(cls, X: Floats) -> "Separation":
        """If every row of X is determined. In this basis, a step of 1 moves a typical row by 1."""
        X = X if len(X) else np.zeros((1, X.shape[1]))
        scale = np.linalg.norm(X, axis=0)
        scale[scale == 0] = 1
        _, singular, right = np.linalg.svd(X / scale, full_matrices=len(X) < X.shape[1])
        rank = np.count_nonzero(singular > 1e-9)
        basis = right[:rank].T / singular[:rank] / scale[:, None] * len(X) ** 0.5
        return cls(basis, right[rank:].T, scale)

    @classmethod
    def of_design(cls, registry: Registry, predictor: Predictor) -> "Separation":
        """If corrections, penalties or priors make up for zero cells, only aliasing is left."""
        if predictor.is_usual:
            return cls.of_parts(registry.parts(), np.bincount(registry.treat))
        return cls.of_rows(predictor.differences(registry))

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def with_further(self, count: int) -> "Separation":
        """With further coefficients, which priors determine."""
        basis = scipy.linalg.block_diag(self.basis, np.eye(count))
        free, scale = np.pad(self.free, [(0, count), (0, 0)]), np.append(self.scale, np.ones(count))
        one_way = None if self.one_way is None else np.pad(self.one_way, [(0, 0), (0, count)])
        return Separation(basis, free, scale, one_way)

    def _loose(self, L: Floats) -> Floats:
        """What of each row the data leave undetermined."""
        return L / self.scale @ self.free

    def parts(self, L: Floats) -> Ints | None:
        """A code that two rows share if their difference has an estimate; None if all have."""
        loose, size = self._loose(L), ((L / self.scale) ** 2).sum(axis=1)
        tied = contrast_variance(loose @ loose.T) <= ROUNDING * (size[:, None] + size)
        return None if tied[0].all() else tied.argmax(axis=1)

    def estimable(self, L: Floats) -> Mask:
        return (self._loose(L) ** 2).sum(axis=-1) <= ROUNDING * ((L / self.scale) ** 2).sum(axis=-1)

    def bounded(self, c: Floats) -> tuple[bool, bool]:
        """Whether c' beta is, from below and from above: equation 1, in the free directions."""
        if self.estimable(c):
            return True, True
        if self.one_way is None or not len(self.one_way):
            return False, False
        D, loose = self._loose(self.one_way), self._loose(c)
        # Not by nnls, which fails on dependent rows in older versions of scipy.
        fits = (scipy.optimize.lsq_linear(D.T, x, (0, np.inf), "bvls") for x in (loose, -loose))
        below, above = (np.linalg.norm(fit.fun) for fit in fits)
        return bool(below**2 < ROUNDING * loose @ loose), bool(above**2 < ROUNDING * loose @ loose)


class Pieces(NamedTuple):
    """The studies' pieces that have two arms or more. All treatments keep their codes."""

    registry: Registry
    predictor: Predictor  # in the separation's basis
    separation: Separation


def separate(registry: Registry, predictor: Predictor, capped: Mask | None = None) -> Pieces:
    """``capped`` marks the arms that are bounded from above: by default those with non-events."""
    high, low = _bounding_pairs(registry, capped)
    if predictor.groups is not None:
        group, each = predictor.groups[registry.treat], np.eye(predictor.C.shape[1])
        arrow = np.zeros(each.shape, dtype=bool)
        arrow[group[high], group[low]] = True
        part = components(arrow, directed=True)
        pieces, arms = _in_pieces(registry, part[group], capped)
        separation = Separation.of_parts(part, np.bincount(group, registry.event))
        higher, lower = np.nonzero(arrow & (part[:, None] != part))
        one_way = each[higher] - each[lower]
    else:
        X = predictor.X(registry)
        both_ways = np.isin(high * len(X) + low, low * len(X) + high)
        tied = _tied(X[high] - X[low], both_ways)
        links = np.ones(tied.sum()), (high[tied], low[tied])
        graph = scipy.sparse.coo_array(links, (len(X), len(X)))
        _, piece = scipy.sparse.csgraph.connected_components(graph, directed=False)
        pieces, arms = _in_pieces(registry, piece, capped)
        separation = Separation.of_rows(predictor.take(arms).differences(pieces))
        one_way = X[high[~tied]] - X[low[~tied]]
    reduced = predictor.take(arms).in_basis(pieces, separation.basis)
    return Pieces(pieces, reduced, replace(separation, one_way=one_way))


def arrows(registry: Registry, capped: Mask | None = None) -> Mask:
    """In the usual network: (treatments, treatments), for the rows of D."""
    high, low = _bounding_pairs(registry, capped)
    arrow = np.zeros((registry.size, registry.size), dtype=bool)
    arrow[registry.treat[high], registry.treat[low]] = True
    return arrow


def bounded_parts(registry: Registry, capped: Mask | None = None) -> Ints:
    """A code that treatments share if arrows lead from each to the other."""
    return components(arrows(registry, capped), directed=True)


def informative(registry: Registry, capped: Mask) -> Registry:
    """The studies that give an arrow."""
    return _in_pieces(registry, np.zeros_like(registry.study), capped)[0]


def within_parts(registry: Registry, part: Ints) -> Registry:
    """The pieces that those parts leave."""
    return _in_pieces(registry, part[registry.treat], None)[0]


def _bounding_pairs(registry: Registry, capped: Mask | None) -> tuple[Ints, Ints]:
    """The arms j and k of each row of D."""
    capped = registry.nonevent > 0 if capped is None else capped
    j, k = np.concatenate(registry.pairs), np.concatenate(registry.pairs[::-1])
    bounds = (registry.event[j] > 0) & capped[k]
    return j[bounds], k[bounds]


def _tied(D: Floats, both_ways: Mask) -> Mask:
    """The rows that are bounded both ways: those that no direction d with D d >= 0 makes positive.

    Mostly, the pairs of arms that bound each other ``both_ways`` determine all rows. If not, the
    program finds the largest sum of s, where 0 <= s <= 1 and s <= D d.
    """
    if both_ways.all() or Separation.of_rows(D[both_ways]).estimable(D).all():
        return np.ones(len(D), dtype=bool)
    rows, place = np.unique(D @ Separation.of_rows(D).basis, axis=0, return_inverse=True)
    count, columns = rows.shape
    found = scipy.optimize.linprog(
        np.append(np.zeros(columns), -np.ones(count)),
        A_ub=scipy.sparse.hstack([scipy.sparse.csr_array(-rows), scipy.sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * columns + [(0, 1)] * count,
    )
    if not found.success:
        raise EstimationError("The terms are too nearly alike to be told apart. Use fewer.")
    return found.x[columns:][place.ravel()] < 0.5


def _in_pieces(registry: Registry, code: Ints, capped: Mask | None) -> tuple[Registry, Ints]:
    """The arms of a study that share a code, as a study; and their positions in the registry."""
    capped = registry.nonevent > 0 if capped is None else capped
    order = np.lexsort((code, registry.study))
    piece = run_codes((registry.study * (code.max() + 1) + code)[order])
    below, above = (np.bincount(piece, x[order]) > 0 for x in (registry.event, capped))
    keep = ((np.bincount(piece) > 1) & below & above)[piece]
    arms = order[keep]
    study, treat, treatments = run_codes(piece[keep]), registry.treat[arms], registry.treatments
    return replace(registry.take(arms), study=study, treat=treat, treatments=treatments), arms
