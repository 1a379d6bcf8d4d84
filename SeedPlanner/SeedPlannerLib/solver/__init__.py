"""The mixed-integer program and the ways to solve it. It sees sites and rows, never anatomy."""
