"""The steps of the work. Each is a `Step` in a module of its own, with a line in registry.py."""
