"""Columns parsed at once, against their cells taken one by one."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitfit.text_columns import decimals, shape_of, shapes

CELLS = st.text("0123456789.- e°", max_size=6) | st.just("1" * 90)


@settings(max_examples=40)
@given(st.lists(CELLS, min_size=1, max_size=14), st.integers(1, 400))
def test_every_cell_is_in_the_group_of_its_shape(kinds, count):
    cells = [
        kinds[index] for index in np.random.default_rng(count).integers(len(kinds), size=count)
    ]
    found = sorted((row, shape.text) for shape in shapes(cells) for row in shape.rows.tolist())
    assert found == list(enumerate(map(shape_of, cells)))


def test_a_long_column_of_numbers_is_read_exactly():
    rng = np.random.default_rng(0)
    cells = [
        f"{value:.{digits}f}"
        for value, digits in zip(rng.normal(0, 90, 3000), rng.integers(0, 9, 3000), strict=True)
    ]
    assert decimals(cells).tolist() == list(map(float, cells))
