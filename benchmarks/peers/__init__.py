"""Each peer is a script that prints its answer in the shape of a ccm result."""
