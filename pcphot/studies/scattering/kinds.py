from pcphot.files.results.kinds import Kind

KINDS = (Kind("scattering", "result:ScatteringMatrix", "picture:scattering_figure", "scattering"),)
