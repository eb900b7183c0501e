"""How far rows lie from the elliptical model of a reference."""
