"""The dyadic tree: split channels into nodes, and merge the nodes back."""
