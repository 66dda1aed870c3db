"""Libra behind sinter's decoder interface, which the qldpc package takes too."""

from numbers import Real
from typing import Any

import numpy as np
import sinter
import stim

from hypersynth.core._batch import Array
from hypersynth.core._members import as_members
from hypersynth.qec.decoder._decoder import LibraDecoder
from hypersynth.qec.decoder._presets import PRESET_NAMES
from hypersynth.qec.shots._shots import as_events, pack


class _Compiled(sinter.CompiledDecoder):
    """Sinter calls `decode_shots_bit_packed` by keyword. qldpc calls it by position, and uses the rest."""

    def __init__(self, decoder: LibraDecoder, discard_above: float | None) -> None:
        self._decoder = decoder
        self._discard_above = discard_above
        self.num_detectors = decoder.num_detectors
        self.num_observables = decoder.num_observables
        self.has_erasure_bit = discard_above is not None  # whether a flag to discard follows the observables

    def decode_shots_bit_packed(self, bit_packed_detection_event_data: Array) -> Array:
        return self._decode(bit_packed_detection_event_data, packed=True)

    def decode_observables(self, syndrome: Any) -> Array:
        if self._discard_above is None:
            return self._decoder.decode(syndrome)
        return self.decode_observables_batch(as_events(syndrome, "the syndrome", 1)[None])[0]

    def decode_observables_batch(self, syndromes: Any) -> Array:
        return self._decode(syndromes, packed=False)

    def _decode(self, shots: Any, packed: bool) -> Array:
        if self._discard_above is None:
            return self._decoder.decode_batch(shots, bit_packed_shots=packed, bit_packed_predictions=packed)
        soft = self._decoder.decode_soft(shots, bit_packed_shots=packed)
        predictions = pack(soft.predictions) if packed else soft.predictions
        # sinter reads one byte beyond the observables as a flag to discard the shot.
        return np.c_[predictions, (soft.error_probabilities > self._discard_above).view(np.uint8)]


class SinterDecoder(sinter.Decoder):
    """A `LibraDecoder` for `sinter.collect(custom_decoders=...)`. Each of sinter's workers builds its own.

    Args:
        preset, options: As for `LibraDecoder`.
        discard_above: A shot whose error probability is over this counts as discarded.

    >>> SinterDecoder(preset="fast", discard_above=0.01)
    SinterDecoder(preset='fast', discard_above=0.01)
    """

    def __init__(
        self, *, preset: str = "default", discard_above: float | None = None, **options: Any
    ) -> None:
        if discard_above is not None and not (isinstance(discard_above, Real) and 0 <= discard_above <= 1):
            raise ValueError(f"discard_above must be a probability, not {discard_above!r}")
        self._options = checked_options(preset, options)
        self._discard_above = discard_above

    def compile_decoder_for_dem(self, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _Compiled(LibraDecoder(dem, **self._options), self._discard_above)

    def __repr__(self) -> str:
        return describe_call("SinterDecoder", self._options | {"discard_above": self._discard_above})


def checked_options(preset: str, options: dict[str, Any]) -> dict[str, Any]:
    """Keywords for `LibraDecoder` that can be used again and again. A bad one fails here, not in a worker."""
    options = {"preset": preset} | options
    if options.get("members") is not None:
        options["members"] = tuple(as_members(options["members"]))
    LibraDecoder(stim.DetectorErrorModel(), **options)
    return options


def describe_call(name: str, options: dict[str, Any]) -> str:
    return f"{name}({', '.join(f'{option}={value!r}' for option, value in options.items())})"


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Decoders for `sinter.collect(custom_decoders=...)`.

    On sinter's command line: `--custom_decoders_module_function hypersynth.qec:sinter_decoders`.

    >>> sorted(sinter_decoders())
    ['libra', 'libra-accurate', 'libra-fast', 'libra-paper']
    """
    return {
        "libra" if name == "default" else f"libra-{name}": SinterDecoder(preset=name) for name in PRESET_NAMES
    }
