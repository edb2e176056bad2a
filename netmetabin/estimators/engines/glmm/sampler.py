"""Markov chains for a `Glmm`, all advanced together in numpy.

They run on the scale xi of `laplace`, on which the posterior given phi is nearly standard normal.
So xi is nearly independent of phi, and has no funnel at small tau. Each iteration has two moves,
and both leave the exact posterior as it is:

1. Each element of phi takes a Metropolis-Hastings step at fixed xi.
2. xi takes a step of Hamiltonian Monte Carlo. The standard normal part of the dynamics is a
   rotation, which is exact, and only the rest acts by kicks (Shahbaba et al. 2014).

Warm-up fits the normal approximation, the proposals for phi, and the size of the steps.

References
----------
Shahbaba et al. (2014). Statistics and Computing 24:339-349.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.estimators.engines.glmm.equations import Glmm, Unknowns
from netmetabin.estimators.engines.glmm.laplace import Laplace, Whitening, mode

ACCEPTANCE = 0.85  # that warm-up aims at, in the second move
TURN = math.pi / 2  # takes a standard normal variable to an independent one
MOST_KICKS = 100
HARDEST_KICK = 8.0  # keeps a chain from being thrown off the cliff that a zero cell makes
DIVERGENT = 1000.0  # an error in the energy, as in Stan
DF = 4  # of the t distribution from which phi is proposed
REFITS = (0.1, 0.25, 0.6)  # the shares of warm-up after which the approximations are renewed
REMEMBERED = 100  # iterations


class State(NamedTuple):
    """Each array has a leading axis for the chains."""

    phi: Floats
    xi: Floats
    point: Unknowns
    eta: list[Floats]
    log_density: Floats
    force: Floats  # the gradient in xi, without the standard normal's

    def arrays(self) -> list[Floats]:
        v, u = self.point
        return [self.phi, self.xi, v, *u, *self.eta, self.log_density, self.force]


class Draw(NamedTuple):
    state: State
    diverged: Mask


def _take_back(proposed: State | Whitening, present: State | Whitening, accepted: Mask) -> None:
    """Give the chains that rejected a proposal their present values again."""
    for chain in (~accepted).nonzero()[0]:
        for new, old in zip(proposed.arrays(), present.arrays(), strict=True):
            new[chain] = old[chain]


class Chains:
    def __init__(self, model: Glmm, chains: int, rng: np.random.Generator) -> None:
        self.model, self.rng, size = model, rng, model.variation.size
        self.step = TURN / 4
        self.centre, self.spread = np.zeros(size), np.ones(size)  # of the proposals for phi
        self.stride = np.full(size, 0.5)  # of its random walk
        self.laplace = mode(model, np.zeros((1, size)), tolerance=0.01)[1]
        phi = rng.uniform(-1, 1, (chains, size))
        self.scale = self.laplace.scale(phi)
        self.state = self.at(self.scale, phi, rng.uniform(-0.5, 0.5, (chains, self.scale.size)))

    def at(self, scale: Whitening, phi: Floats, xi: Floats) -> State:
        point = scale.point(xi)
        eta = self.model.eta(scale.loadings, point)
        log_density = self.model.log_density(eta, point) + scale.log_jacobian
        log_density += self.model.variation.log_prior(phi)
        return State(phi, xi, point, eta, log_density, self._force(scale, xi, point, eta))

    def _force(self, scale: Whitening, xi: Floats, point: Unknowns, eta: list[Floats]) -> Floats:
        # Any force that depends on xi alone gives a valid move, so it may be cut short.
        force = scale.in_xi(self.model.gradient(scale.loadings, eta, point)) + xi
        return np.minimum(np.maximum(force, -HARDEST_KICK), HARDEST_KICK)

    def _accept(self, log_ratio: Floats) -> Mask:
        return -self.rng.exponential(size=len(log_ratio)) < log_ratio

    def move_phi(self, element: int, walk: bool) -> Mask:
        """By a random walk, or by a proposal from the t distribution that warm-up has fitted."""
        here, phi, log_ratio = self.state, self.state.phi.copy(), np.zeros(1)
        if walk:
            phi[:, element] += self.stride[element] * self.rng.standard_normal(len(phi))
        else:
            old = (phi[:, element] - self.centre[element]) / self.spread[element]
            new = self.rng.standard_t(DF, len(phi))
            phi[:, element] = self.centre[element] + self.spread[element] * new
            log_ratio = (DF + 1) / 2 * np.log((DF + new**2) / (DF + old**2))
        try:
            scale = self.laplace.scale(phi)
        except np.linalg.LinAlgError:  # a value so extreme that it would be rejected
            return np.zeros(len(phi), dtype=bool)
        there = self.at(scale, phi, here.xi)
        accepted = self._accept(log_ratio + there.log_density - here.log_density)
        _take_back(there, here, accepted)
        _take_back(scale, self.scale, accepted)
        self.state, self.scale = there, scale
        return accepted

    def move_xi(self) -> Floats:
        """Returns each chain's error in the energy."""
        here, kicks = self.state, math.ceil(TURN / self.step)
        angle = TURN / kicks * self.rng.uniform(0.8, 1.2)
        cos, sin = math.cos(angle), math.sin(angle)
        first = self.rng.standard_normal(here.xi.shape)
        xi, momentum = here.xi, first + angle / 2 * here.force
        for kick in range(kicks):
            xi, momentum = cos * xi + sin * momentum, cos * momentum - sin * xi
            if kick < kicks - 1:
                point = self.scale.point(xi)
                eta = self.model.eta(self.scale.loadings, point)
                momentum += angle * self._force(self.scale, xi, point, eta)
        there = self.at(self.scale, here.phi, xi)
        momentum += angle / 2 * there.force
        error = here.log_density - there.log_density + (momentum**2 - first**2).sum(axis=1) / 2
        _take_back(there, here, self._accept(-error))
        self.state = there
        return np.where(np.isnan(error), np.inf, error)

    def warm_up(self, iterations: int) -> Iterator[None]:
        """The step and the strides follow their acceptance, by ever smaller changes."""
        refits, since, phis = {round(share * iterations) for share in REFITS}, 0, []
        recent: deque[State] = deque(maxlen=REMEMBERED)
        for iteration in range(1, iterations + 1):
            since += 1
            gain = (since + 5) ** -0.6
            for element in range(len(self.stride)):
                accepted = self.move_phi(element, walk=True)
                self.stride[element] *= math.exp(2 * gain * (accepted.mean() - 0.44))
            error = self.move_xi()
            self.step *= math.exp(gain * (np.exp(-error.clip(0)).mean() - ACCEPTANCE))
            self.step = min(max(self.step, TURN / MOST_KICKS), TURN)
            phis.append(self.state.phi)
            recent.append(self.state)
            if iteration in refits:
                self._refit(recent)
                since = 0
            yield
        settled = np.concatenate(phis[len(phis) // 4 :])
        self.centre, self.spread = settled.mean(axis=0), settled.std(axis=0) + self.stride / 20

    def _refit(self, draws: Sequence[State]) -> None:
        v = np.concatenate([draw.point.v for draw in draws])
        u = [np.concatenate(own) for own in zip(*(draw.point.u for draw in draws), strict=True)]
        eta = [np.concatenate(own) for own in zip(*(draw.eta for draw in draws), strict=True)]
        self.laplace = Laplace.about(self.model, Unknowns(v, u), eta)
        self.scale = self.laplace.scale(self.state.phi)
        self.state = self.at(self.scale, self.state.phi, self.state.xi)

    def sample(self, draws: int) -> Iterator[Draw]:
        for iteration in range(draws):
            for element in range(len(self.stride)):
                self.move_phi(element, walk=iteration % 8 == 0)  # in case the t fits badly
            error = self.move_xi()
            yield Draw(self.state, error > DIVERGENT)
