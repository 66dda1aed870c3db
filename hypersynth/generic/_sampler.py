"""`ising` and `qubo` as a sampler for dimod, which is an optional dependency."""

import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._checks import as_count, some
from hypersynth.generic._quadratic import ising, qubo

try:
    import dimod
except ImportError as error:
    raise ImportError("SynthesisSampler needs dimod: pip install dimod") from error


class SynthesisSampler(dimod.Sampler):
    """A dimod sampler that minimises a binary quadratic model, of spins or of bits.

    >>> bqm = dimod.BinaryQuadraticModel({"a": -1, "b": -2}, {("a", "b"): 4}, 0, "BINARY")
    >>> samples = SynthesisSampler().sample(bqm, num_reads=2)
    >>> samples.record.energy.tolist(), samples.info
    ([-2.0, -1.0], {'lower_bound': -2.0, 'optimal': True})
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("time_limit", "num_reads", "seed", "initial_states", "workers")}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        time_limit: float | None = None,
        num_reads: int = 1,
        seed: int | None = None,
        initial_states: Any = None,
        workers: int = 1,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """The best state, then up to `num_reads` - 1 distinct alternatives near it. They are not random.

        `info` holds `lower_bound`, which no energy is below, and `optimal`, which is true only with a proof.

        Args:
            time_limit: Seconds to search for, unless a proof comes first. By default it stops by itself.
            seed: The same seed gives the same answer, unless time runs out. By default, a fresh one.
            initial_states: Anything that `dimod.as_samples` takes. The best state is no worse than these.
            workers: How many members run at once, in threads.
            unknown: As in dimod's own samplers, other keywords are ignored with a warning.
        """
        self.remove_unknown_kwargs(**unknown)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"expected a dimod.BinaryQuadraticModel, not a {type(bqm).__name__}")
        others, variables = as_count(num_reads, "num_reads", 1) - 1, list(bqm.variables)
        linear, (rows, columns, quadratic), offset = bqm.to_numpy_vectors(variables)[:3]
        options: dict[str, Any] = {
            "offset": offset,
            "initial_states": () if initial_states is None else _states(bqm, initial_states),
            "time_limit": time_limit,
            "seed": secrets.randbits(63) if seed is None else seed,
            "workers": workers,
        }
        shape, diagonal = (len(variables),) * 2, np.arange(len(variables))
        if bqm.vartype is dimod.SPIN:
            best = ising(
                linear, sparse.coo_array((quadratic.astype(float), (rows, columns)), shape), **options
            )
        else:
            places = np.r_[diagonal, rows], np.r_[diagonal, columns]
            best = qubo(sparse.coo_array((np.r_[linear, quadratic].astype(float), places), shape), **options)

        results = [best, *best.alternatives(others)] if others else [best]
        states = np.array([list(result.state.values()) for result in results], np.int8)
        if bqm.vartype is dimod.SPIN and variables and not linear.any():  # mirror images are states too
            states = np.stack([states, -states], axis=1).reshape(-1, len(variables))[:num_reads]
        info = {"lower_bound": best.lower_bound, "optimal": best.optimal}
        samples = dimod.SampleSet.from_samples_bqm((states, variables), bqm, info=info)
        # dimod sums in another order, or in fewer digits, so its energy may differ by a rounding error.
        least = float(samples.record.energy.min())
        samples.info["lower_bound"] = least if best.optimal else min(float(best.lower_bound), least)
        return samples


def _states(bqm: dimod.BinaryQuadraticModel, given: Any) -> Iterator[Any]:
    """Rows of values in the order of the model's variables."""
    if isinstance(given, dimod.SampleSet):
        given = given.change_vartype(bqm.vartype, inplace=False)
    values, labels = dimod.as_samples(given)
    column = {label: at for at, label in enumerate(labels)}
    if len(values) and (odd := set(column) ^ set(bqm.variables)):
        raise ValueError(
            f"initial_states and the model must have the same variables, but differ at {some(odd)}"
        )
    for row in values:
        yield row[[column[variable] for variable in bqm.variables]].tolist()
