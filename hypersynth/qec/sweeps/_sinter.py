"""Libra behind sinter's decoder interface."""

import numpy as np
import sinter
import stim

from hypersynth.core._batch import Array
from hypersynth.qec.decoder._decoder import LibraDecoder


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: LibraDecoder) -> None:
        self._decoder = decoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = np.asarray(bit_packed_detection_event_data)
        return self._decoder.decode_batch(shots, bit_packed_shots=True, bit_packed_predictions=True)


class _Libra(sinter.Decoder):
    """It holds only a name, so it pickles; each of sinter's workers builds its own members."""

    def __init__(self, preset: str) -> None:
        self._preset = preset

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _Compiled(LibraDecoder(dem, preset=self._preset))


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Decoders for `sinter.collect(custom_decoders=...)`.

    On sinter's command line: `--custom_decoders_module_function hypersynth.qec:sinter_decoders`.

    >>> sorted(sinter_decoders())
    ['libra', 'libra-accurate', 'libra-paper']
    """
    return {"libra": _Libra("default"), "libra-accurate": _Libra("accurate"), "libra-paper": _Libra("paper")}
