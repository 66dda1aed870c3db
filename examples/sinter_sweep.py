"""Sweep the noise of two surface codes, with Libra and correlated matching on the same shots.

The counts go to sinter_sweep.csv. Raise max_shots and run this again, and it carries on from there.
"""

import matplotlib.pyplot as plt
import sinter

from hypersynth.qec import collect, si1000_memory

strengths = (0.002, 0.004)
tasks = [
    sinter.Task(
        circuit=si1000_memory(distance, distance, p), json_metadata={"d": distance, "r": distance, "p": p}
    )
    for distance in (3, 5)
    for p in strengths
]

# Add processes=8 for more cores, or client=... for a Dask cluster. Sinter's own collector runs Libra too,
# though each decoder then gets other shots: sinter.collect(..., custom_decoders=qec.sinter_decoders()).
stats = collect(
    tasks,
    decoders=["pymatching-correlated", "libra"],
    max_shots=3000,
    max_errors=100,
    save_resume_filepath="sinter_sweep.csv",
    seed=1,
)
for row in stats:
    print(f"{row.json_metadata} {row.decoder:>21}: {row.errors} errors in {row.shots} shots")

figure, axes = plt.subplots(layout="constrained")
sinter.plot_error_rate(
    ax=axes,
    stats=stats,
    x_func=lambda row: row.json_metadata["p"],
    group_func=lambda row: f"d={row.json_metadata['d']}, {row.decoder}",
    failure_units_per_shot_func=lambda row: row.json_metadata["r"],
)
axes.set(xlabel="SI1000 noise strength p", ylabel="logical error per round", yscale="log", xticks=strengths)
axes.legend(title="bands: rates that fit the counts")
figure.savefig("sinter_sweep.png")
