"""Speed, memory and accuracy, beside the peers. See docs/speed.md and docs/beats-and-waves.md."""
