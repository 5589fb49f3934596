"""Run the shipped networks."""
