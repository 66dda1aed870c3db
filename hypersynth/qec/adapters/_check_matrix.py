"""Libra behind the interface of the ldpc package's decoders: from a syndrome to a vector of errors."""

import os
from typing import Any

import numpy as np
import stim

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_array, as_binary_matrix
from hypersynth.qec.adapters._small_codes import SmallCode
from hypersynth.qec.decoder._decoder import LibraDecoder
from hypersynth.qec.decoder._presets import preset_named
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import Events, as_events


class CheckMatrixDecoder:
    """Finds a likely set of errors with a given syndrome. It stands in for the `ldpc` package's decoders.

    A syndrome that no set of errors explains raises `InfeasibleError`.

    Args:
        H: Checks x errors, 0/1, scipy sparse or numpy. It may also be a `stim.DetectorErrorModel`, whose
            errors are the columns, in the order of `H.flattened()`, and which has its own probabilities.
        error_rate: The probability of every error.
        error_channel: The probability of each error. As in `ldpc`, it overrides `error_rate`.
        preset, seed, workers: As for `LibraDecoder`.

    >>> decoder = CheckMatrixDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1)
    >>> decoder.decode([1, 0])
    array([1, 0, 0], dtype=uint8)
    >>> decoder.update_channel_probs([0, 0.1, 0.1])
    >>> decoder.decode([1, 0])
    array([0, 1, 1], dtype=uint8)
    """

    def __init__(
        self,
        H: Any,
        *,
        error_rate: float | None = None,
        error_channel: Any = None,
        preset: str = "default",
        seed: int = 0,
        workers: int = 1,
    ) -> None:
        checks, observables, channel = _as_matrices(H)
        self._check_count, self._bit_count = checks.shape
        if error_channel is not None:
            channel = _as_channel(error_channel, "error_channel", self._bit_count)
        elif error_rate is not None:
            channel = _uniform_channel(error_rate, self._bit_count)
        elif channel is None:
            raise ValueError(
                "give error_rate, one probability for all errors, or error_channel, one for each"
            )
        self._decoder = LibraDecoder.from_check_matrix(
            checks,
            error_probabilities=channel,
            observables=observables,
            # Without observables there is one class, so a sum over each class would only take time.
            decision="synthesis" if observables is None else "degeneracy",
            preset=preset,
            seed=seed,
            workers=workers,
        )
        self._small_code = SmallCode.of(checks) if observables is None else None
        self._has_fixed_weights = preset_named(preset) is None
        self._first_channel = channel
        self._priors: Array | None = None  # the channel, while it differs from the first
        self._decoding = np.zeros(self._bit_count, np.uint8)
        self._converge = False

    def decode(self, syndrome: Any) -> Array:
        """Errors, uint8[errors], that give the syndrome, 0/1 [checks]."""
        self._converge = False
        syndrome = self._as_syndromes(syndrome, "the syndrome", 1)
        errors = np.zeros(self._bit_count, np.uint8)
        errors[self._decoder.decode_to_errors(syndrome, error_probabilities=self._priors)] = 1
        self._decoding = self._likeliest(errors[None])[0]
        self._converge = True
        return self.decoding

    def decode_batch(self, syndromes: Any) -> Array:
        """`decode` for each row of 0/1 [shots, checks], as uint8[shots, errors]. It is faster than a loop."""
        syndromes = self._as_syndromes(syndromes, "syndromes", 2)
        shape = syndromes.shape[0], self._bit_count
        priors = None if self._priors is None else np.broadcast_to(self._priors, shape)
        errors = self._decoder.decode_batch_to_errors(syndromes, error_probabilities=priors)
        return self._likeliest(errors.toarray().view(np.uint8))

    def update_channel_probs(self, p: Any) -> None:
        """Sets the probability of each error from now on. Nothing is built again, so it suits every shot.

        A probability of 0 forbids an error, and 1 forces it.
        """
        channel = _as_channel(p, "the channel", self._bit_count)
        is_first = np.array_equal(channel, self._first_channel)
        if self._has_fixed_weights and not is_first:
            raise ValueError("preset 'paper' cannot change its channel: build a new decoder for each one")
        self._priors = None if is_first else channel

    @property
    def error_channel(self) -> Array:
        """A copy of each error's probability. Assigning to it is `update_channel_probs`."""
        return self._channel.copy()

    @error_channel.setter
    def error_channel(self, p: Any) -> None:
        self.update_channel_probs(p)

    @property
    def error_rate(self) -> Array:
        """As in `ldpc`, it reads as `error_channel`, and is assigned one probability for all errors."""
        return self.error_channel

    @error_rate.setter
    def error_rate(self, rate: float) -> None:
        self.update_channel_probs(_uniform_channel(rate, self._bit_count))

    @property
    def check_count(self) -> int:
        return int(self._check_count)

    @property
    def bit_count(self) -> int:
        return int(self._bit_count)

    @property
    def decoding(self) -> Array:
        """A copy of the last answer of `decode`."""
        return self._decoding.copy()

    @property
    def converge(self) -> bool:
        """Whether the last call of `decode` explained its syndrome, as every call that returns does."""
        return self._converge

    # The other names that ldpc has for them.
    channel_probs = error_channel
    osdw_decoding = decoding

    def __repr__(self) -> str:
        return f"<CheckMatrixDecoder: {self.check_count} checks, {self.bit_count} errors>"

    @property
    def _channel(self) -> Array:
        return self._first_channel if self._priors is None else self._priors

    def _as_syndromes(self, given: Any, name: str, dimensions: int) -> Events:
        syndromes = as_events(given, name, dimensions)
        if syndromes.shape[-1] != self._check_count:
            raise ValueError(
                f"H has {self._check_count} checks, but a syndrome has {syndromes.shape[-1]} bits"
            )
        return syndromes

    def _likeliest(self, errors: Array) -> Array:
        return errors if self._small_code is None else self._small_code.likeliest(errors, self._channel)


def _as_matrices(H: Any) -> tuple[Any, Any, Array | None]:
    """The checks, and from a model also its observables, if it has any, and its probabilities."""
    if isinstance(H, stim.DetectorErrorModel):
        errors = Mechanisms.of(load_dem(H))
        return errors.detectors.T, errors.observables.T if H.num_observables else None, errors.probability
    if isinstance(H, stim.Circuit | str | os.PathLike):
        raise TypeError(f"H must be a matrix or a stim.DetectorErrorModel, not a {type(H).__name__}")
    # The galois package's arrays, which qldpc passes, name their field. Their entries alone may look binary.
    if (order := getattr(type(H), "order", 2)) != 2:
        raise ValueError(f"H is over GF({order}), but only binary codes can be decoded")
    return as_binary_matrix(H, "H"), None, None


def _as_channel(given: Any, name: str, count: int) -> Array:
    """A checked copy, since the caller may go on to change the array."""
    channel = as_array(given, name)
    if channel.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold numbers, not {channel.dtype}")
    if channel.shape != (count,):
        raise ValueError(
            f"{name} has shape {channel.shape}, but needs a probability for each of {count} errors"
        )
    is_probability = (channel >= 0) & (channel <= 1)
    if not is_probability.all():
        error = is_probability.argmin()
        raise ValueError(f"{name} has {channel[error]} for error {error}, which is not between 0 and 1")
    return channel.astype(float)


def _uniform_channel(rate: Any, count: int) -> Array:
    if np.ndim(rate) != 0:
        raise TypeError("error_rate must be one number. Give a probability for each error as error_channel")
    return _as_channel(np.full(count, rate), "error_rate", count)
