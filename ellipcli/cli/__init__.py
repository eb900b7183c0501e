"""The command line: one module per command.

Each imports the numerical code only when it runs.
"""
