"""Libra behind sinter's decoder interface."""

from numbers import Real
from typing import Any

import numpy as np
import sinter
import stim

from hypersynth.core._batch import Array
from hypersynth.core._members import as_members
from hypersynth.qec.decoder._decoder import LibraDecoder
from hypersynth.qec.decoder._presets import PRESET_NAMES
from hypersynth.qec.shots._shots import pack


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: LibraDecoder, discard_above: float | None) -> None:
        self._decoder, self._discard_above = decoder, discard_above

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = bit_packed_detection_event_data
        if self._discard_above is None:
            return self._decoder.decode_batch(shots, bit_packed_shots=True, bit_packed_predictions=True)
        soft = self._decoder.decode_soft(shots, bit_packed_shots=True)
        # sinter reads one byte beyond the observables as a flag to discard the shot.
        return np.c_[pack(soft.predictions), (soft.error_probabilities > self._discard_above).view(np.uint8)]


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
        if options.get("members") is not None:
            options["members"] = tuple(as_members(options["members"]))
        self._options: dict[str, Any] = {"preset": preset} | options
        self._discard_above = discard_above
        LibraDecoder(stim.DetectorErrorModel(), **self._options)  # refuses a bad option here, not in a worker

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _Compiled(LibraDecoder(dem, **self._options), self._discard_above)

    def __repr__(self) -> str:
        given = self._options | {"discard_above": self._discard_above}
        return f"SinterDecoder({', '.join(f'{name}={value!r}' for name, value in given.items())})"


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Decoders for `sinter.collect(custom_decoders=...)`.

    On sinter's command line: `--custom_decoders_module_function hypersynth.qec:sinter_decoders`.

    >>> sorted(sinter_decoders())
    ['libra', 'libra-accurate', 'libra-fast', 'libra-paper']
    """
    return {
        "libra" if name == "default" else f"libra-{name}": SinterDecoder(preset=name) for name in PRESET_NAMES
    }
