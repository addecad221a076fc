"""Computer-assisted proofs of steady states, in ball arithmetic. docs/proofs.md has the mathematics."""
