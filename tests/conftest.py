import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# liblsl reads its settings once, on first use, and by default searches the whole network. The session id keeps
# test runs that share a machine from seeing each other's streams.
_lsl_folder = tempfile.TemporaryDirectory()
_lsl_config = Path(_lsl_folder.name) / "lsl_api.cfg"
_lsl_config.write_text(
    "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = tests-{os.getpid()}\n[log]\nlevel = -2\n"
)
os.environ["LSLAPICFG"] = str(_lsl_config)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_unconfigure():
    _lsl_folder.cleanup()


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("BCI_RT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BCI_RT_TEST_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def sim_model(tmp_path_factory):
    """The path of a default model (left, right) trained on the bundled simulated recording."""
    import bci_rt
    from bci_rt.bundled import bundled

    path = tmp_path_factory.mktemp("model") / "sim.bci"
    events = {"left": "left", "right": "right"}
    bci_rt.train([bundled("replay_data") / "train.edf"], events=events, paradigm="cued").save(path)
    return path
