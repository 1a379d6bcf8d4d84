"""From a case and a protocol to a plan: sites, goal rows, replanning and alternatives."""
