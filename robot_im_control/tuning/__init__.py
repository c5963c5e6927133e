"""The linearised sampled loop, its margins and the design of gains."""
