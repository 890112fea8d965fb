"""What the optimiser makes of a kernel."""

import numpy as np

from streamsmooth.inference.gaussian.records import Belief
from streamsmooth.linalg.products import affine
from streamsmooth.native import compile_function, location, new_record


def unwhiten_in_place(belief, z):
    affine(belief.root, z.mean, belief.mean, belief.mean)


def test_a_large_matrix_is_read_without_gathers(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMSMOOTH_CACHE_DIR", str(tmp_path))  # cached code cannot be inspected
    belief, z = new_record(Belief, n=13), new_record(Belief, n=13)
    belief["root"], z["mean"] = np.arange(169.0).reshape(13, 13), np.arange(13.0)
    compiled = compile_function(unwhiten_in_place, belief.dtype, z.dtype)
    compiled.run(location(belief), location(z))
    assert belief["mean"].tolist() == (belief["root"] @ z["mean"]).tolist()
    assert "llvm.masked.gather" not in compiled.owner.inspect_llvm()
