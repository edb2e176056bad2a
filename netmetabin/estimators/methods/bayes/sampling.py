"""The options of the sampler, which the methods that sample share."""

from dataclasses import dataclass, replace
from typing import Any, Self

from netmetabin.arrays import Ints
from netmetabin.estimators.engines.glmm.equations import Glmm
from netmetabin.estimators.engines.glmm.sample import Sample, sample
from netmetabin.estimators.methods.method import Method, Treatments
from netmetabin.options import declared, option


@dataclass(frozen=True, kw_only=True)
class WithSampler(Method):
    seed: int = option(0, "of the sampler, and of --simulate")
    draws: int = option(2_000, "in each chain", least=10)
    warmup: int = option(1_000, "in each chain", least=10)
    chains: int = option(4, "of the sampler", least=1)
    progress: bool | None = option(None, "show the sampler's progress at once, or never")
    reference: int | None = None  # the priors of the effects are against this treatment

    def for_treatments(self, treatments: Treatments) -> Self:
        return replace(self, reference=treatments.reference())

    def sampler_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*SAMPLING, "reference")}

    def sample(self, model: Glmm, row: Ints) -> Sample:
        """``row`` leads from the model's observations to the original arms."""
        lengths = self.chains, self.warmup, self.draws
        return sample(model, row, lengths, self.seed, self.progress)


SAMPLING = declared(WithSampler).keys() - declared(Method).keys()
