"""One package for each kind of study, with its command, Python form, result and picture.

A study is found by its folder, so adding one changes no other file. Its `arguments` module has
`add_commands`, and imports nothing heavy, since every command loads it.
"""
