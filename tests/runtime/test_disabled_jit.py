import os
import subprocess
import sys

SCRIPT = """
import hypersynth, hypersynth.generic
from hypersynth.qec import LibraDecoder, hypergraph_from_dem, si1000_memory

circuit = si1000_memory(5, 3, 0.002)
print(hypergraph_from_dem(circuit).num_observables)
try:
    LibraDecoder(circuit).decode_batch(circuit.compile_detector_sampler().sample(10))
except RuntimeError as error:
    print(error)
"""


def test_without_the_compiler_the_package_imports_and_a_kernel_says_why_it_cannot_run():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    observables, message = done.stdout.splitlines()
    assert observables == "1"
    assert "NUMBA_DISABLE_JIT" in message
    assert "NUMBA_BOUNDSCHECK=1" in message
