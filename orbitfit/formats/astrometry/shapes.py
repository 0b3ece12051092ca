# FORWARD
from orbitfit.text_columns import decimals as decimals
from orbitfit.text_columns import grouped as grouped
from orbitfit.text_columns import is_missing as is_missing
from orbitfit.text_columns import shape_of as shape_of
from orbitfit.text_columns import shapes as shapes
from orbitfit.text_columns import text_array as text_array
