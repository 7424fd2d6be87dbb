"""How a photo is formed: convolution, response, clipping and noise, and what its spectrum shows."""
