"""A chip's RTL on an iCE40 board: building it, loading it and reading it."""
