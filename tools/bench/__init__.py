"""Quadrel beside its peers. Run it through tools/benchmark."""
