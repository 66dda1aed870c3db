"""Windows on models that are small enough to test."""

from unittest.mock import patch

from hypersynth.qec import LibraDecoder
from hypersynth.qec.decoder import _window_plan


def no_room():
    """While this holds, every model counts as too large to decode whole."""
    return patch.object(_window_plan, "_MOST_BYTES_WHOLE", 0)


def in_windows(dem, **options):
    with no_room():
        return LibraDecoder(dem, **options)
