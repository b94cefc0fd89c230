"""Where a scan is stored and drawn."""

from pcphot.files.results.kinds import Kind

KINDS = (Kind("scan", "Scan", "picture:scan_figure", "scan"),)
