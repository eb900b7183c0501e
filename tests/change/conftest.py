import pytest

from tests.change import shop


@pytest.fixture(scope="session")
def fortnight():
    """The shop's first 14 days, accepted."""
    return shop.accept(shop.days(14))


@pytest.fixture
def fortnight_file(fortnight, tmp_path):
    fortnight.save(path := tmp_path / "fortnight.json")
    return path
