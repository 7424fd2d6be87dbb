"""Set aside what was never blurred: frames, stamps, watermarks and faulty pixels."""
