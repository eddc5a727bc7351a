"""Grades papers night after night, and fits and tests the models that give the grades."""

from rig.reexports import attach_reexports

# Release 0.1 had the jobs on ratings here too. Loaded on first use, they are the one exception to the layers.
__getattr__, __dir__, __all__ = attach_reexports(__name__, __file__)
