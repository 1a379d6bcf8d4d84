"""The parts of a replan: where the template goes, what is in the patient and in hand, and when to change nothing."""
