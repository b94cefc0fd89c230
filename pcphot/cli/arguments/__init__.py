"""The options of each group of commands. They import nothing heavy, to keep `--help` quick."""
