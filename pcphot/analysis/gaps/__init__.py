"""Band gaps, and finding their edges: which wave vectors to solve next, given the solved ones.

A gap's lower edge is the maximum over k of the band below it, and its upper edge the minimum of the
band above. A sorted band has a pointed maximum only where it touches the next one, which closes
the gap. So an edge is either a smooth extremum, which interpolation locates, or the point at which
the two bands' separation vanishes.
"""
