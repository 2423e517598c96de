"""A package, so that the shared server and browser close when these tests end."""
