"""What one branch can be: its parts, their models, and the kits they come from."""
