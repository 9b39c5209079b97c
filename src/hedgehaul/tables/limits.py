"""The format's version, and limits on size that stand well above real use."""

FORMAT = 1

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
YAML_BYTES = 1_000_000
ROWS = 2_000_000
COLUMNS = 16_384
CELLS = 20_000_000
NAME_LENGTH = 500
MAGNITUDE = 1e15

FAULTS_OF_A_KIND = 50
