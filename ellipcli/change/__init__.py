"""Has it changed? Compare batches with accepted ones, or with their own history.

`steps` has the order. Each batch is summed up in `profiles`, and gets one of the
`references`. The `calendar` says which are judged, the `aspects` test them, and
`findings` puts the outcome in words.
"""
