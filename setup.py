"""Lists the packages. setup.cfg has the rest, but its `find:` cannot see pcphot.examples."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["pcphot*"]), "pcphot.examples"])
