"""The kinetic model: the densities of particles and of their links."""
