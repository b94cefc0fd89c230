from pcphot.files.results.kinds import Kind

KINDS = (Kind("emission", "result:Emission", "picture:emission_figure", "emission"),)
