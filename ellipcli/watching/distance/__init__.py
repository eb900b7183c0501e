"""The aspect `distance`: the rows that do not fit the elliptical model of the accepted
data.
"""
