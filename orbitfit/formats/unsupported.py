# FORWARD
from orbitfit.formats.source import unsupported_format as unsupported_format
