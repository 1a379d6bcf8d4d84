"""What is asked and what is decided: the protocol, its goals, the template and the plan."""
