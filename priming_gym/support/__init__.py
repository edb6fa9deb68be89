"""Checks, files, compiling, random streams and plotting: the tools that know nothing of priming.

All three packages may import these modules. They are no part of the public surface.
"""
