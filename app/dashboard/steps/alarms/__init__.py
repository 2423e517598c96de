"""An alarm on screen, whether a watch raised it or a screening found it."""
