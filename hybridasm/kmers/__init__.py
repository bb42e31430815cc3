"""Counting k-mers, and their depth along a sequence."""
