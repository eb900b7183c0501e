"""The tests. A new one is a module with a subclass of `base.Method`, and an entry here.

The entries are names, not classes, so that `--help` need not import NumPy.
"""

METHODS = {
    "omnibus": "Omnibus",
    "ajne-gine": "AjneGine",
    "mpq": "Mpq",
    "schott": "Schott",
    "koltchinskii-sakhanenko": "KoltchinskiiSakhanenko",
    "huffer-park": "HufferPark",
    "pseudo-gaussian": "PseudoGaussian",
    "skew-optimal": "SkewOptimal",
}
