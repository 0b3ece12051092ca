# FORWARD
from orbitfit.formats.orbits.mpc_lines import is_whole_catalogue_line as is_whole_catalogue_line
