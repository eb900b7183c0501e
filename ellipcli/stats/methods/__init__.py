"""The tests.

A new one is a module with a subclass of `base.Method`, and its name in
`common.choices.METHODS`.
"""
