"""The networks and their training. Only this folder imports PyTorch, and only a fit imports it."""
