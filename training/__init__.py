"""Commands that rebuild the models that ship in sklecg. See docs/training.md."""
