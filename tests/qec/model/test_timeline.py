from hypersynth.qec import si1000_memory
from hypersynth.qec.model._timeline import Timeline


def test_repeated_rounds_are_the_layers_of_the_flattened_model():
    dem = si1000_memory(3, 60, 0.002).detector_error_model()

    def summary(model):
        return [
            (layer.size, round(layer.errors.probability.sum(), 2)) for layer in Timeline.of(model).layers()
        ]

    assert summary(dem) == summary(dem.flattened())
