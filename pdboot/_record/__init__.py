"""The plain record of a run, and all that is read from it: limits, tables and checks.

Nothing here can call a statistic. That is what lets a stored result do what a fresh one does.
"""
