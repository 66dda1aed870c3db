"""From a lab's shots to a learnt model, and to fewer errors."""

import numpy as np
import stim

from hypersynth.qec import LibraDecoder, learn_model, plot_noise, si1000_memory

# What the lab believes about its chip.
circuit = si1000_memory(distance=5, rounds=5, p=0.002)

# A stand-in for the chip itself, on which two qubits are far worse than that. It writes the lab's files.
bad_qubits = [
    qubit for qubit, place in circuit.get_final_qubit_coordinates().items() if place in ([1, 2], [3, 1])
]
chip = stim.Circuit()
for instruction in circuit.flattened():
    chip.append(instruction)
    if instruction.name == "TICK":
        chip.append("DEPOLARIZE1", bad_qubits, 0.02)
chip.compile_detector_sampler(seed=1).sample_write(
    40_000, filepath="events.b8", format="b8", obs_out_filepath="flips.01"
)

shots = stim.read_shot_data_file(path="events.b8", format="b8", num_detectors=circuit.num_detectors)
flips = stim.read_shot_data_file(path="flips.01", format="01", num_observables=1)

# Learn from some shots, and count errors on the others. Learning never sees the flips.
learnt = learn_model(circuit, shots[:5000])
learnt.to_file("learnt.dem")
for name, model in (("first guess", circuit), ("learnt model", learnt), ("true model", chip)):
    predictions = LibraDecoder(model).decode_batch(shots[5000:])
    print(f"{name:>12}: {np.count_nonzero(predictions != flips[5000:])} errors")

plot_noise(circuit, learnt).savefig("learnt_noise.png")
