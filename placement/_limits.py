"""Limits on the size of the input.

Input beyond a limit is refused at once, unless the limit's comment says otherwise. The limits are
set well beyond the needs of real jobs.
"""

MAX_BEACONS = 500  # beacons in one layout
MAX_POINTS = 1_000_000  # points in a list, table or map file of positions
MAX_STATIONS = 100_000  # stations along a dead-reckoning track
MAX_VERTICES = 20_000  # vertices of one polygon or path
MAX_TEXT_BYTES = 500_000_000  # size of a text file
MAX_TRIALS = 100_000_000  # trials in one simulation
MAX_CAST_ROWS = 1_000_000  # rows of a sound-speed cast
MAX_ZONES = 1_000  # entries in beacons.keep_out, and entries in site.obstacles
MAX_LIMIT_ZONES = 50  # zones that have accuracy limits of their own
MAX_MAP_BYTES = 100_000_000  # size of a map file, or of the files unpacked from an archive
MAX_FEATURES = 100_000  # features in a map file
MAX_SHEET_CELLS = 10_000_000  # cells in one sheet of a workbook
MAX_LAYER_VERTICES = 200_000  # vertices of an outline that has several parts
MAX_SOUNDINGS = 5_000_000  # rows of an XYZ file
MAX_GRID_CELLS = 100_000_000_000  # cells in a whole bathymetry file
# The most cells that are read from a bathymetry file. A larger window is shrunk or coarsened.
MAX_WINDOW_CELLS = 16_000_000
MAX_PROJECTED_RADIUS = 500_000.0  # radius, in metres, of a region that must be projected
SMALLEST_LENGTH = 0.001  # least size of a shape or length of a track, in metres
