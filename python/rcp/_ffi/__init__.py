"""The boundary with the C library: calls, callbacks, options, saving and locking."""
