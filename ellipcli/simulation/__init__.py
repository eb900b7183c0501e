"""Laws to draw from, and studies of the tests' power against them."""
