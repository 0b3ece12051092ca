"""Bounds on input, far above real use, so that a wrong or hostile file is refused quickly."""

MAX_LINE_CHARACTERS = 100_000  # of a line-oriented file; XML and JSON may be all one line
MAX_COLUMNS = 2_000
MAX_NAME_CHARACTERS = 200
MAX_NESTING = 32  # XML elements or JSON containers within one another
MAX_DOCUMENT_CHARACTERS = 500_000_000  # of a file that has to be held whole
MAX_OBSERVATIONS_PER_OBJECT = 200_000

# Compressed files.
MAX_DECOMPRESSED_BYTES = 100_000_000_000
MAX_COMPRESSION_RATIO = 200  # astrometry compresses about tenfold
COMPRESSION_GRACE_BYTES = 20_000_000  # the ratio is not judged below this size
LEAST_LINE_BYTES = 40  # a shorter line takes as long to read, so it counts as this in the ratio

# The services.
MAX_REPLY_BYTES = 200_000_000
FETCH_SECONDS = 60.0  # the usual time allowed for one request
