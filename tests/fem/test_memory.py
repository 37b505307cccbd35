import pytest

import slip
from slip import fem, limits


def test_a_mesh_that_cannot_fit_is_refused_with_the_figure(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**9)
    with pytest.raises(slip.UnsupportedError, match=r"4,000,000 cells needs up to 14.0 GB"):
        fem.rectangle(2000)
