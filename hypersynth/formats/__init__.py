"""Graph, hypergraph and syndrome files, which users reach through `hypersynth.generic`."""

__all__: list[str] = []
