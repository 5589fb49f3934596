"""Draw diseases and noises at the network's rate, for the shipped training and for a user's fit."""
