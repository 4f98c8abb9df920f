"""The test set behind `send`, `load` and `demo`: made-up traffic, and clients that send it."""
