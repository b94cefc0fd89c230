"""The kinds of result that this study stores."""

from pcphot.files.results.kinds import Kind

KINDS = (
    Kind("far_field_map", "FarFieldMap", "picture:far_field_figure", "far_field"),
    Kind("radiation", "patterns:RadiationPatterns", "polar:patterns_figure", "far_field"),
)
