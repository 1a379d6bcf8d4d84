"""The template, the protocol and the plan; the mixed-integer program and the ways to solve it."""
