import pytest

from leafcache.train.training.train import one_torch_thread


@pytest.fixture(autouse=True)
def as_in_training():
    with one_torch_thread():
        yield
