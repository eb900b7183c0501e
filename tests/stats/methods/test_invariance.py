import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.base import method_class

AFFINE = ["omnibus", "ajne-gine", "mpq", "schott", "koltchinskii-sakhanenko", "skew-optimal"]


@st.composite
def samples(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    p = draw(st.integers(2, 7))
    n = draw(st.integers(p + 8, 80))
    return rng, rng.gamma(2, size=(1, n, p)) - 1.5


def assert_same(method, first, second):
    expected, found = (method.measure_stack(stack, Accuracy())[1] for stack in (first, second))
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5, atol=1e-7, equal_nan=False, err_msg=name)


def cases(names):
    kinds = [method_class(name) for name in names]
    return [kind(centered) for kind in kinds for centered in (False, True)[: 1 + kind.takes_center]]


@pytest.mark.slow_after(6)
@pytest.mark.parametrize("method", cases([*AFFINE, "huffer-park", "pseudo-gaussian"]), ids=repr)
@settings(max_examples=20)
@given(samples())
def test_row_order_does_not_matter(method, sample):
    rng, stack = sample
    assert_same(method, stack, rng.permutation(stack, axis=1))


@pytest.mark.parametrize("method", cases(AFFINE), ids=repr)
@settings(max_examples=30)
@given(samples())
def test_an_invertible_map_does_not_matter(method, sample):
    rng, stack = sample
    p = stack.shape[2]
    shift = 0 if method.centered else 100 * rng.normal(size=p)
    # What is left out looks along the columns.
    method = method.for_limit_laws()
    assert_same(method, stack, (stack @ rng.normal(size=(p, p)) + shift) * 10.0 ** rng.integers(-50, 50, p))


@pytest.mark.parametrize("method", cases(["omnibus", "normality"]), ids=repr)
@settings(max_examples=30)
@given(samples())
def test_the_columns_units_signs_and_order_do_not_matter(method, sample):
    rng, stack = sample
    p = stack.shape[2]
    shift = 0 if method.centered else 100 * rng.normal(size=p)
    units = rng.choice([-1, 1], p) * 10.0 ** rng.integers(-50, 50, p)
    assert_same(method, stack, rng.permutation((stack + shift) * units, axis=2))


@settings(max_examples=40)
@given(samples())
def test_the_papers_test_ignores_each_rows_length(sample):
    rng, stack = sample
    assert_same(AjneGine(centered=True), stack, stack * 10.0 ** rng.uniform(-6, 6, (1, stack.shape[1], 1)))


@settings(max_examples=20)
@given(samples())
def test_a_known_scatter_undoes_its_own_map(sample):
    rng, stack = sample
    matrix = rng.normal(size=(stack.shape[2],) * 2)
    known = AjneGine(centered=True, scatter=tuple(map(tuple, matrix @ matrix.T)))
    expected = AjneGine(centered=True, scatter="identity").measure_stack(stack, Accuracy())[1]
    found = known.measure_stack(stack @ matrix.T, Accuracy())[1]
    np.testing.assert_allclose([found["ajne"], found["gine"]], [expected["ajne"], expected["gine"]], rtol=1e-6)
