"""Threads for the tests that only need some."""

from hybridasm.runtime.workers import Workers

WORKERS = Workers(2)
