"""What the star and flowpipe engines share: affine flows as matrices, and sets of states as generalized stars."""
