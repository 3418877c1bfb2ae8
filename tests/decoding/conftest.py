import pytest

from bci_rt import Model


@pytest.fixture(scope="module")
def model(sim_model):
    return Model.load(sim_model)
