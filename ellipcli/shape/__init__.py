"""Is it elliptical? Is it normal? The test of a batch's shape.

`steps` has its order: `checks` and `repairs` come with `measuring`, then `scoring`, and
then the `diagnosis` of what was rejected.
"""
