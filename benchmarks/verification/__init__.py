"""The benchmarks of docs/verification.md. The tests hold the same measurements to their bounds."""
