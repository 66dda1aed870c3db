"""Sinter decoders that report on a sweep from inside its workers. Workers import this module by name."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import sinter


class Spy(sinter.Decoder, sinter.CompiledDecoder):
    """Predicts no flip. Writes down each build, and the shots of each batch."""

    def __init__(self, folder, *, pause=0.0):
        self.folder, self.pause = Path(folder), pause
        self.folder.mkdir(exist_ok=True)

    def compile_decoder_for_dem(self, *, dem):
        with open(self.folder / "builds", "a") as file:
            print(os.getpid(), dem.num_detectors, file=file)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        with open(self.folder / f"shots-{os.getpid()}", "a") as file:
            file.writelines(f"{shot.tobytes().hex()}\n" for shot in bit_packed_detection_event_data)
        time.sleep(self.pause)
        return np.zeros((len(bit_packed_detection_event_data), 1), np.uint8)

    def builds(self):
        path = self.folder / "builds"
        return (
            [tuple(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []
        )

    def shots(self):
        return [shot for path in self.folder.glob("shots-*") for shot in path.read_text().split()]


class Fatal(Spy):
    """Kills its own process in the middle of its third batch: once in the whole run, or every time."""

    def __init__(self, folder, *, always=False, pause=0.0):
        super().__init__(folder, pause=pause)
        self.always, self.batches = always, 0

    def decode_shots_bit_packed(self, **data):
        self.batches += 1
        if self.always or (self.batches == 3 and self._first_to_die()):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().decode_shots_bit_packed(**data)

    def _first_to_die(self):
        try:
            (self.folder / "died").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True


class Misshapen(Spy):
    def decode_shots_bit_packed(self, **data):
        return super().decode_shots_bit_packed(**data)[1:]


def slow_spy():
    """For --custom_decoders_module_function."""
    return {"spy": Spy("spy", pause=float(os.environ.get("SPY_PAUSE", "0")))}
