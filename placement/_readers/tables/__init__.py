"""The reader for tables of positions, saved as text or in a workbook.

`table.parse_table` finds the header (`header.py`), collects the data rows (`body.py`) and converts
the columns to numbers (`columns.py`). `places.py` turns the columns into a layout or a track.
"""
