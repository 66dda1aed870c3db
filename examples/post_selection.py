"""Trade shots for fidelity: discard those with a small gap, and draw the error rate of the rest."""

import sinter

from hypersynth.qec import GapSampler, collect, gap_table, plot_gaps, si1000_memory

tasks = [
    sinter.Task(circuit=si1000_memory(distance=d, rounds=3, p=0.004), json_metadata={"d": d}) for d in (3, 5)
]
# The name "libra-gap" is this sampler too, and needs no custom_decoders. Sinter's own collect also takes it.
stats = collect(tasks, decoders=["gaps"], custom_decoders={"gaps": GapSampler()}, max_shots=100_000, seed=1)

# One run holds every threshold, so the least gap to accept can be chosen afterwards.
for row in stats:
    table = gap_table(row)
    for gap in table.least_gap_db[:31:10]:
        print(
            f"d={row.json_metadata['d']}, {gap:2} dB or more: {table.share_kept[gap]:6.1%} kept, "
            f"{table.errors[gap]:4} errors, error rate {table.error_rate[gap]:.1e}"
        )

plot_gaps(stats).savefig("post_selection.png")
