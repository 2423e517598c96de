"""One node of the paper's method: its λ path, the choice on it, and the shortcuts along it."""
