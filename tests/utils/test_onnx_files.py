import numpy as np
import pytest

from sklecg._nn.network import MODELS, run_each
from sklecg._utils.onnx_files import with_last_output_only

MODEL = MODELS / "denoiser.onnx"


@pytest.mark.parametrize("n_times", [64, 3616])
def test_the_last_output_alone_is_the_same(n_times, rng):
    bands = rng.normal(size=(2, 4, n_times)).astype(np.float32)
    (confidence,) = run_each(MODEL, bands, is_last_only=True)
    np.testing.assert_allclose(confidence, run_each(MODEL, bands)[1], atol=1e-5)


def test_it_keeps_the_nodes_that_the_onnx_package_keeps():
    onnx = pytest.importorskip("onnx")
    cut = onnx.load_from_string(with_last_output_only(MODEL.read_bytes()))
    expected = onnx.utils.Extractor(onnx.load(MODEL)).extract_model(["input"], ["confidence"])
    assert list(cut.graph.node) == list(expected.graph.node)
