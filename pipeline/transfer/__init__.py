"""The jobs of `printrig transfer`: noise power and MTF from files, and their plots."""
