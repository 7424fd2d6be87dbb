"""Find candidates for the kernel."""
